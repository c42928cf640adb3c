"""Each sample gives its right result through the commands, and the summary says how it was read."""

import pytest

from tests.cli.running import command, line_reader, process
from tests.inputs.cases import CASES, SAMPLES


@pytest.mark.parametrize("name", CASES)
def test_mine(name):
    case = CASES[name]
    done = command("mine", case.path, *case.options)
    case.check(done.status, done.records(), done.err)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].path.is_file()])
def test_stream_from_a_pipe(name, pipe):
    case = CASES[name]
    pipe(case.path.read_bytes(), size=200)
    done = command("stream", "-", *case.options)
    case.check(done.status, done.records("closed"), done.err)


@pytest.mark.parametrize(
    ("name", "options", "summary"),
    [
        ("tables/row_number_id.csv", [], "columns plate=plate_num, camera=camera, enter=timestamp"),
        ("tables/date_apart.csv", [], "enter=Capture Time, date=Capture Date"),
        ("tables/repeats_hide_one.csv", [], "9 sightings; joined 8 repeated reads into passes"),
        ("readers/rekor_preview.jsonl", [], "with no sighting (3 previews); format openalpr"),
        ("tables/control.csv", ["--since", "2026-03-02 08:17"], "left out 3 by --since or --until"),
        ("tables/control.csv", ["--until", "2026-03-02T08:17Z"], "0 platoons in 3 sightings"),
        ("tables/control.csv", ["--since", "20260302", "--until", "3 Mar 2026"], "1 platoon in 9"),
        ("tables/control.csv", ["--since", "2026-03-02", "--timezone", "Etc/GMT+9"], " in 0 "),
        ("tables/control.csv", ["--since", "36500d"], "1 platoon in 9"),
        ("tables/control.csv", ["--since", "1s", "--until", "2026-03-02"], "must be before"),
        ("tables/control.csv", ["--since", "01/02/2026"], "--date-order"),
        ("tables/control.csv", ["--since", "lately"], "--since takes a date"),
        ("tables/site_is_place.csv", ["--columns", "site="], "1 platoon in 9"),
        ("tables/gbk.csv", ["--encoding", "gb18030"], "1 platoon in 9"),
    ],
)
def test_the_last_line_says(name, options, summary):
    assert summary in command("mine", SAMPLES / name, *options).err.splitlines()[-1]


def test_json_over_lines_gives_alerts_while_the_pipe_is_open():
    text = (SAMPLES / "trackers/deepstream_pretty.json").read_text().rstrip()
    with process("stream", "-", "--plate-label", "lpr", "--pass-gap", 1, "--lateness", 0) as child:
        child.stdin.write(text)
        child.stdin.flush()
        assert '"objects":["QX41ZZA","QX52ZZB","QX63ZZC"]' in line_reader(child.stdout)()
