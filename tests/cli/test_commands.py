"""`mine`, `stream` and `demo` as a user runs them."""

import json
import re
import signal
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.cli.running import PATIENCE, command, line_reader, process, write_csv
from tests.live.traffic import DAY, START, by_enter, convoy, expected_ids, shifted, traffic
from vplatoon.cli.commands import stream


@pytest.fixture
def city(tmp_path):
    return write_csv(tmp_path / "city.csv", traffic())


def ids(records):
    return sorted(record["id"] for record in records)


def test_mine_writes_platoons_to_a_pipe_and_its_summary_aside(city):
    done, expected = command("mine", city), expected_ids(traffic())
    assert (done.status, ids(done.records())) == (0, expected)
    assert done.err.splitlines()[-1] == f"{len(expected)} platoons in 780 sightings"


@pytest.mark.parametrize(
    "search",
    [
        ["--threads", 3],
        ["--pruning", "none"],
        ["--pruning", "root,closure"],
        ["--algorithm", "frb"],
    ],
)
def test_search_options_never_change_the_answer(city, search):
    assert ids(command("mine", city, *search).records()) == expected_ids(traffic())


def test_stats_show_what_pruning_saves(city):
    def non_maximal(pruning):
        err = command("mine", city, "--stats", "--pruning", pruning).err
        assert "growth: " in err
        return int(re.search(r"non-maximal candidates: (.*)", err)[1].replace(",", ""))

    assert non_maximal("none") > non_maximal("all")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mine", "--pruning", "roots"], "some of root,dependency,closure"),
        (["mine", "--pruning", "none", "--algorithm", "frb"], "not to frb"),
        (["mine", "no-such.csv"], "no-such.csv"),
        (["stream", "--only", "new", "--incidents"], "cannot be used with --incidents"),
        (["stream", "-", "--order", "exit"], "needs a file"),
        (["stream", "--rejects", "/no/such/folder/x"], "cannot write"),
    ],
)
def test_a_mistake_is_named(city, arguments, message):
    done = command(*arguments, city)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_rejects_never_overwrite_the_input(city):
    before = city.read_text()
    assert command("mine", city, "--rejects", city).status == 2
    assert city.read_text() == before


@pytest.mark.parametrize("verb", ["mine", "stream"])
def test_an_overload_is_status_3(city, verb):
    done = command(verb, city, "--work-limit", 20)
    assert done.status == 3
    assert "overload at camera" in done.err
    assert done.err.splitlines()[-1].startswith("incomplete")


@pytest.mark.parametrize("verb", ["mine", "stream"])
def test_incidents_fold_the_platoons(tmp_path, verb):
    rows = [*convoy("v", START, cameras=9), ("w", "c0", START), ("w", "c1", START + 40)]
    path = write_csv(tmp_path / "in.csv", rows)
    assert "1 incident from 2 platoons" in command(verb, path, "-k", 2, "--incidents").err
    assert "0 incidents from" in command(verb, path, "--min-score", 99).err


def test_every_record_of_a_stream_is_accounted_for(tmp_path):
    rows = shifted(traffic(), "c2", DAY)
    ahead = sum(row[1] == "c2" for row in rows)
    good = [row for row in rows if row[1] != "c2"]
    sent = [*rows, good[-1], *[(f"s{n}", "c1", START) for n in range(12)], ("x", "c1", "noon")]
    path, kept = write_csv(tmp_path / "in.csv", sent), tmp_path / "rejects.jsonl"
    done = command("stream", path, "--order", "file", "--rejects", kept)
    assert (done.status, ids(done.records("closed"))) == (0, expected_ids(good))
    summary = f"{len(good)} sightings and 1 duplicate; rejected {ahead} future, 1 invalid, 12 late"
    assert summary in done.err
    assert f"--lateness {good[-1][2] - START:.0f} would have kept all" in done.err
    assert len(kept.read_text().splitlines()) == ahead + 13
    assert len(done.err.splitlines()) < 20
    assert summary in command("stream", path, "--order", "file").err


def test_order_decides_what_is_late(tmp_path):
    rows = [(*row, row[2] + 1) for row in traffic()]
    rows[5] = (*rows[5][:3], START + 1000)
    path = write_csv(tmp_path / "in.csv", rows[::-1], "object,camera,enter,exit")
    assert "rejected" not in command("stream", path).err
    assert "rejected 1 late" in command("stream", path, "--order", "exit").err
    assert re.search(r"rejected 7\d\d late", command("stream", path, "--order", "file").err)


@pytest.mark.parametrize(("only", "types"), [("new", "platoon"), ("closed", "closed")])
def test_only_keeps_one_kind_and_the_end(city, only, types):
    assert {r["type"] for r in command("stream", city, "--only", only).records()} == {types, "end"}


def test_sites_interleave_alike_however_the_input_is_batched(tmp_path, monkeypatch):
    rows = [(*row, site) for seed, site in enumerate("ba") for row in traffic(seed=seed)]
    path = write_csv(tmp_path / "in.csv", by_enter(rows), "object,camera,enter,site")
    whole = command("stream", path)
    assert [record["site"] for record in whole.records("end")] == ["a", "b"]
    monkeypatch.setattr(stream, "_ROWS_AT_ONCE", 7)
    assert command("stream", path).out == whole.out


def test_an_input_with_no_rows_is_an_empty_answer(tmp_path):
    path = write_csv(tmp_path / "in.csv", [])
    assert command("mine", path)[:2] == (0, "")
    assert [record["type"] for record in command("stream", path).records()] == ["end"]


def send(child, rows):
    for name, camera, enter in rows:
        print(json.dumps({"object": name, "camera": camera, "enter": enter}), file=child.stdin)
    child.stdin.flush()


def test_a_live_feed_is_mined_and_closed_while_it_is_quiet_and_ctrl_c_is_clean():
    with process("stream", "-", "--lateness", 0.5, "--eps", 2, "--max-gap", 2) as child:
        next_line = line_reader(child.stdout)
        send(child, convoy("v", START, pace=2))
        assert [json.loads(next_line())["type"] for _ in range(2)] == ["platoon", "closed"]
        child.send_signal(signal.SIGINT)
        assert child.wait(PATIENCE) == 130
        assert child.stderr.read().endswith("1 platoon in 9 sightings\n")


def test_a_closed_pipe_ends_a_command_in_silence():
    with process("demo", "--duration", 10**8) as child:
        assert json.loads(child.stdout.readline())["type"] == "platoon"
        child.stdout.close()
        assert child.wait(PATIENCE) == 141
        assert not re.search("Error|error|Traceback", child.stderr.read())


def test_reading_a_table_reserves_no_spare_gigabyte(tmp_path):
    path = write_csv(tmp_path / "in.csv", [(f"v{n}", "c", 100 * n) for n in range(100_000)])
    code = (
        "import sys, contextlib, vplatoon_stream.main as m\n"
        "with contextlib.suppress(SystemExit): m.main()\n"
        "print(sys.modules['pyarrow'].default_memory_pool().backend_name)"
    )
    line = [sys.executable, "-c", code, "mine", path]
    assert subprocess.check_output(line, text=True) == "system\n"


def test_the_demo_finds_groups_and_is_repeatable():
    done = command("demo", "--format", "table")
    assert done.status == 0
    assert done.out.count(" formed ") >= 3
    assert command("demo", "--format", "table").out == done.out
    assert command("demo").records("closed")


def test_the_demo_serves_its_page_until_ctrl_c():
    with process(
        "demo", "--web", "--port", 0, "--duration", 600, "--speed", 0, "--incidents"
    ) as child:
        next_line, said = line_reader(child.stderr), ""
        while "stays up" not in said:
            said += (line := next_line())
            assert line, said
        address = re.search(r"http://127\.0\.0\.1:\S+", said)[0]
        with build_opener(ProxyHandler({})).open(address, timeout=PATIENCE) as page:
            assert b"<html" in page.read()
        child.send_signal(signal.SIGINT)
        assert child.wait(PATIENCE) == 0
