"""`archive` without a broker, `companions` and `regulars`, as a user runs them."""

import csv
import io
import sys

import pytest

from tests.archive.folders import DAY, KEY, START, files_holding, rows_of, trip
from tests.cli.running import command, write_csv

PLATES = ["KX17ABC", "LM02DEF", "PQ55GHI"]


@pytest.fixture
def days(tmp_path):
    """Three vehicles that drive one road on three days, the last time with a stranger."""
    trips = [trip(PLATES), trip(PLATES, START + DAY), trip([*PLATES, "ZZ9"], START + 2 * DAY)]
    return write_csv(tmp_path / "days.csv", rows_of(*trips), "plate,camera,enter")


@pytest.fixture
def folder(tmp_path, days):
    done = command("archive", tmp_path / "kept", "--import", days)
    assert done.status == 0, done.err
    assert "stored 40 sightings" in done.err
    assert (
        "holds 40 sightings from 2026-03-02 to 2026-03-04, and keeps each for 30 days" in done.err
    )
    return tmp_path / "kept"


@pytest.mark.parametrize(
    "words", [["mine"], ["stream"], ["regulars"], ["companions", "kx17 abc"]], ids=str
)
@pytest.mark.parametrize(
    "period", [[], ["--since", "2026-03-03"], ["--until", "2026-03-04"]], ids=str
)
def test_an_archive_gives_what_its_files_gave(folder, days, words, period):
    kept, given = (command(*words, source, *period) for source in (folder, days))
    assert (kept.status, given.status) == (0, 0), kept.err
    assert kept.out == given.out != ""


def test_a_second_import_adds_nothing(folder, days):
    assert (
        "stored 0 sightings; left out 40 repeats"
        in command("archive", folder, "--import", days).err
    )


def test_companions_in_each_format(folder):
    records = command("companions", "KX17ABC", folder).records()
    assert [(each["object"], each["occasions"], each["gap"]) for each in records] == [
        ("LM02DEF", 3, 2.0),
        ("PQ55GHI", 3, 4.0),
        ("ZZ9", 1, 6.0),
    ]
    assert command("companions", "KX17ABC", folder, "--platoons").out == command("mine", folder).out
    assert command("companions", "ZZ9", folder, "--format", "table").out.splitlines()[1] == (
        "        1        4      2.0  2026-03-04 00:00:04  2026-03-04 00:03:06  "
        "PQ55GHI: w > (2 more) > z"
    )
    unknown = command("companions", "AB12", folder)
    assert (unknown.status, unknown.out) == (0, "")
    assert "no sighting of AB12" in unknown.err


def test_hostile_ids_stay_text(tmp_path):
    names = ["=1+1", "b\x1b[2J", "c"]
    path = write_csv(tmp_path / "in.csv", rows_of(trip(names), trip(names, START + DAY)))
    for words in (["regulars"], ["companions", "c"]):
        table = command(*words, path, "--format", "table").out
        assert "b\\x1b[2J" in table
        assert "\x1b" not in table
        rows = list(csv.reader(io.StringIO(command(*words, path, "--format", "csv").out)))
        assert any(cell.startswith("'=1+1") for row in rows for cell in row)


def test_regulars_leaves_out_known_fleets(folder, tmp_path):
    (group,) = command("regulars", folder).records()
    assert (group["objects"], group["occasions"]) == (PLATES, 3)
    (tmp_path / "buses.txt").write_text("kx17-abc\n")
    (pair,) = command("regulars", folder, "-m", 2, "--ignore", tmp_path / "buses.txt").records()
    assert pair["objects"] == PLATES[1:]


def test_erase_and_keep(folder):
    assert "erased KX17ABC: 12 sightings" in command("archive", folder, "--erase", "kx17 abc").err
    assert files_holding(folder, "KX17ABC") == []
    assert "nothing to erase" in command("archive", folder, "--erase", "KX17ABC").err
    assert "deleted 28 sightings" in command("archive", folder, "--tidy", "--keep", 1e-9).err
    assert files_holding(folder, "LM02DEF") == []
    assert command("mine", folder)[:2] == (0, "")


def test_pseudonyms_are_made_once(folder, days, tmp_path, monkeypatch):
    monkeypatch.setenv("VPLATOON_PSEUDONYM_KEY", KEY.decode())
    hidden = tmp_path / "hidden"
    assert command("archive", hidden, "--import", folder, "--pseudonymise").status == 0
    assert [files_holding(hidden, plate) for plate in PLATES] == [[], [], []]
    for words in (["mine"], ["companions", "kx17-abc"]):
        outputs = {command(*words, each, "--pseudonymise").out for each in (days, folder, hidden)}
        assert len(outputs) == 1
        assert '"p' in outputs.pop()
    assert "give the key" in command("companions", "KX17ABC", hidden).err


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["--erase", "KX17ABC"], "there is no archive at"),
        (["--tidy"], "there is no archive at"),
        (["--keep", "0"], "--keep must be more than 0 days"),
        (["--keep", "nan"], "--keep must be more than 0 days"),
        (["--erase", "A", "--since", "7d"], "apply only to --import"),
        (["--tidy", "--once"], "--once is for following"),
        (["--import", "no such file.csv"], "no such file.csv"),
        (["--broker", "nonsense"], "HOST:PORT"),
    ],
)
def test_a_mistake_is_named_and_makes_no_folder(tmp_path, words, problem):
    done = command("archive", tmp_path / "new", *words)
    assert done.status == 2
    assert problem in done.err
    assert not (tmp_path / "new").exists()


def test_without_the_extra_each_command_names_it(folder, days, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    for words in (["mine"], ["companions", "ZZ9"], ["archive", "--import", days]):
        done = command(*words, folder)
        assert done.status == 2
        assert "pip install 'vplatoon[archive]'" in done.err
    assert command("companions", "ZZ9", days).status == 0
