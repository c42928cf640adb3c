import csv
import io
import json

import pytest

import vplatoon
from vplatoon.errors import InputError
from vplatoon.inputs import read_table
from vplatoon.inputs.cameras import read_cameras
from vplatoon.inputs.stored_platoons import read_platoons
from vplatoon.mining.columns.alerts import AlertTable
from vplatoon.model import RetractedAlert, Sighting
from vplatoon.outputs.results import AlertWriter, write_platoons
from vplatoon.outputs.sightings import SightingWriter
from vplatoon.safe_text import spreadsheet_text
from vplatoon.table import SightingTable

pytestmark = pytest.mark.filterwarnings("ignore:every sighting is at one camera")

ALTERED = [
    "=1+1",
    "+1",
    "-1",
    "@x",
    "007",
    "1e5",
    "1-2",
    "3/4",
    "MAR1",
    "true",
    "1234567890123456",
    "'=x",
]
HOSTILE = ["=cmd|' /C calc'!A0", "\x1b[2J\x9b\u202e", 'a,"b"']
GROUP = [Sighting(name, "@gate", n) for n, name in enumerate(HOSTILE)]


def written(format):
    write_platoons(vplatoon.mine(GROUP, k=1), out := io.StringIO(), format)
    return out.getvalue()


def test_only_what_a_spreadsheet_would_alter_is_marked():
    assert [spreadsheet_text(name) for name in ALTERED] == [f"'{name}" for name in ALTERED]
    for name in ("260", "0", "KX-17", "c004", "MARY", "12AB"):
        assert spreadsheet_text(name) == name


def test_results_hold_no_formula_and_no_control_character():
    _, row = csv.reader(io.StringIO(written("csv")))
    assert row[3] == "'@gate"
    assert not any(cell.startswith(("=", "@")) for cell in row)
    for format in ("table", "jsonl"):
        assert written(format).replace("\n", "").isprintable()
    assert json.loads(written("jsonl"))["objects"] == sorted(HOSTILE)


def test_platoons_are_read_back(tmp_path):
    (path := tmp_path / "found.jsonl").write_text(written("jsonl") + '{"type":"end"}\n')
    assert read_platoons(path) == vplatoon.mine(GROUP, k=1)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.jsonl"])
def test_sightings_are_read_back(name, tmp_path):
    rows = [
        Sighting(id, id, 1_800_000_000.000001 + n, None if n % 2 else 1_800_000_100, site="007")
        for n, id in enumerate(ALTERED + HOSTILE)
    ]
    with SightingWriter(tmp_path / name) as writer:
        writer.write(SightingTable.of(rows[:5]))
        writer.write(SightingTable.of(rows[5:]))
    assert list(read_table([tmp_path / name])) == rows


def test_cameras(tmp_path):
    (path := tmp_path / "cameras.csv").write_text("Name;Latitude;Longitude\n007;52,5;-1,25\n")
    names, x, y, geographic, radius = read_cameras(path)
    assert (names, list(x), list(y), geographic, radius) == (["007"], [-1.25], [52.5], True, None)
    for row, problem in (("007;1;1", "twice"), ("b;95;1", "within"), ("b;north;1", "not a number")):
        path.write_text(f"camera;lat;lon\n007;1;1\n{row}\n")
        with pytest.raises(InputError, match=f"line 3: .*{problem}"):
            read_cameras(path)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("columns", [40, 70])
def test_a_table_wraps_between_words_on_a_terminal_only(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    rows = [Sighting(f"KX-1{n}", f"north-gate-{c}", c) for n in range(6) for c in range(6)]
    write_platoons(vplatoon.mine(rows), piped := io.StringIO(), "table")
    write_platoons(vplatoon.mine(rows), shown := Terminal(), "table")
    assert piped.getvalue().count("\n") == 2
    assert shown.getvalue().split() == piped.getvalue().split()
    assert max(map(len, shown.getvalue().splitlines()[1:])) <= columns


@pytest.mark.parametrize("format", ["table", "csv", "jsonl"])
@pytest.mark.parametrize("kind", [list, AlertTable.of])
def test_a_retraction_shows_all_its_ids(format, kind):
    ids = tuple(f"{number:a>24}" for number in range(12))
    AlertWriter(out := io.StringIO(), format).write(kind([RetractedAlert(1, "north", 4, 9.0, ids)]))
    assert all(word in out.getvalue() for word in ("retracted", "north", *ids))
    if format == "csv":
        (row,) = csv.DictReader(io.StringIO(out.getvalue()))
        assert (row["replaces"].split(), len(row)) == (list(ids), 12)
