"""`mine` as a command: the files that it writes, and inputs that it sorts on disk."""

import gzip
import json
import os
import random
import tempfile

import msgspec
import pyarrow.parquet
import pytest

import vplatoon
from tests.mining.scenes import road
from vplatoon.api.batch import mine_frame
from vplatoon.cli.app import run
from vplatoon.mining.batch import BatchMiner
from vplatoon.mining.large import sorting, windows
from vplatoon.model import Sighting
from vplatoon.outputs.files import result_writer
from vplatoon.outputs.sightings import SightingWriter
from vplatoon.table import SightingTable

ROWS = [
    Sighting(f"é{row.object}", row.camera, row.enter + 170 * wave, site=site)
    for site in ("south", "north")
    for wave in range(4)
    for row in road(6, 8, name=f"w{wave}-", seed=wave)
]


def save(path, rows):
    with SightingWriter(path) as writer:
        writer.write(SightingTable.of(rows))
    return path


@pytest.fixture
def source(tmp_path):
    return save(tmp_path / "in.csv", ROWS)


@pytest.fixture
def mine(capsys):
    def command(*arguments, status=0):
        ended, (out, err) = run(["mine", *map(str, arguments)]), capsys.readouterr()
        assert ended == status, err
        return out if status == 0 else err

    return command


def as_rows(platoons):
    return json.loads(msgspec.json.encode(platoons))


@pytest.fixture
def little_memory(monkeypatch, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(sorting, "MEMORY_ROWS", 60)
    monkeypatch.setattr(sorting, "BLOCK_ROWS", 5)
    monkeypatch.setattr(windows, "WINDOW_ROWS", 10)
    return scratch


@pytest.mark.parametrize("format", ["jsonl", "csv", "table"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_many_small_files_through_the_disk(mine, source, tmp_path, request, format, is_shuffled):
    ordinary, rows = mine(source, "--format", format), sorted(ROWS, key=lambda row: row.enter)
    if is_shuffled:
        random.Random(0).shuffle(rows)
    (days := tmp_path / "days").mkdir()
    for low in range(0, len(rows), 13):
        save(days / f"{low:04}.csv", rows[max(0, low - 2) : low + 13])
    scratch = request.getfixturevalue("little_memory")
    assert mine(days, "--format", format) == ordinary
    assert ordinary.count("\n") > 20
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "format"),
    [("a.jsonl", "jsonl"), ("a.CSV", "csv"), ("a.txt", "table"), ("a.csv.gz", "csv")],
)
def test_the_ending_chooses_the_format(mine, source, tmp_path, name, format):
    assert mine(source, "-o", tmp_path / name) == ""
    written = (tmp_path / name).read_bytes()
    text = (gzip.decompress(written) if name.endswith(".gz") else written).decode()
    assert text == mine(source, "--format", format, "-o", "-")


@pytest.mark.parametrize("options", [[], ["-m", 50], ["--incidents"], ["--incidents", "-m", 50]])
def test_parquet_holds_what_json_does(mine, source, tmp_path, little_memory, options):
    mine(source, "-o", tmp_path / "a.parquet", *options)
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    assert table.to_pylist() == list(map(json.loads, mine(source, *options).splitlines()))
    assert {"id", "route"} < set(table.column_names)
    assert bool(table.num_rows) == (50 not in options)


def test_a_frame_holds_what_the_objects_do():
    frame = mine_frame(ROWS, eps=10)
    assert frame.to_pylist() == as_rows(vplatoon.mine(ROWS, eps=10)) != []
    assert mine_frame([]).schema == frame.schema
    with pytest.raises(vplatoon.OverloadError):
        mine_frame(road(80, 10), work_limit=1000)


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ("a.xlsx", [], "cannot tell a format"),
        ("a.parquet.gz", [], "neither"),
        ("a.parquet", ["--format", "csv"], "neither"),
        ("missing/a.csv", [], "cannot write"),
        ("in.csv", [], "would overwrite"),
    ],
)
def test_a_wrong_output_is_refused(mine, source, tmp_path, name, more, message):
    before = source.read_bytes()
    assert message in mine(source, "-o", tmp_path / name, *more, status=2)
    assert (list(tmp_path.iterdir()), source.read_bytes()) == ([source], before)


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl.gz"])
def test_a_run_that_breaks_off_leaves_things_as_they_were(
    mine, source, tmp_path, little_memory, monkeypatch, failure, status, name
):
    real = BatchMiner.mine

    def broken(*arguments):
        yield from real(*arguments)
        raise failure

    monkeypatch.setattr(BatchMiner, "mine", broken)
    (output := tmp_path / name).write_text("from an earlier run")
    mine(source, "-o", output, status=status)
    assert output.read_text() == "from an earlier run"
    assert set(tmp_path.rglob("*")) == {source, output, little_memory}


def test_an_output_that_is_set_for_other_commands_is_not_used(mine, source, monkeypatch, tmp_path):
    monkeypatch.setenv("VPLATOON_OUTPUT", str(tmp_path / "report.html"))
    assert mine(source).startswith('{"id"')


@pytest.mark.parametrize("can_be_nameless", [True, False])
def test_a_file_is_replaced_only_when_whole_and_keeps_its_mode(
    tmp_path, monkeypatch, can_be_nameless
):
    if not can_be_nameless:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    (path := tmp_path / "a.txt").write_text("old")
    path.chmod(0o600)
    with result_writer(path, "table", str, lambda out, _: out.writelines) as write:
        write(["new"])
        assert path.read_text() == "old"
        assert (list(tmp_path.iterdir()) == [path]) == hasattr(os, "O_TMPFILE")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "new")
    assert path.stat().st_mode & 0o777 == 0o600
