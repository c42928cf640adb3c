"""Input past a limit is refused without being held, however much of it there is."""

import gzip
import io
import subprocess
import sys
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.inputs.test_tables import SIGHTINGS, workbook
from vplatoon.errors import InputError
from vplatoon.inputs.limits import LONGEST_VALUE, MIB

#: Reads each file with this much room for data beyond what it has at the start.
CAPPED = """
import gc, resource, sys
import openpyxl, pyarrow.csv, pyarrow.parquet
from vplatoon.errors import InputError
from vplatoon.inputs import read_table
used = next(line for line in open("/proc/self/status") if line.startswith("VmData"))
room = int(used.split()[1]) * 1024 + 400 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (room, room))
for path in sys.argv[1:]:
    try:
        read_table(path, on_reject=print)
    except InputError as error:
        print(error)
    gc.collect()
"""
#: How each starts, and what then comes for 2 GiB.
ENDLESS = {
    "header": (b"", b"a"),
    "row": (b"object,camera,enter\na,b,1\n", b"a,"),
    "detection": (b"6 9 2 1 1 5 5 -1 -1\n", b"1"),
    "string": (b'{"object": "', b"a"),
    "string in an array": (b'[\n{"object": "', b"a"),
    "object": (b'{"a": [\n', b'"' + b"a" * 1000 + b'",\n'),
    "text before JSON": (b'{"object": "a", "camera": "b", "enter": 1}\n', b"a"),
    "XML text": (b"<a>", b"a"),
    "XML attribute": (b'<a b="', b"a"),
}


def long_cell():
    with zipfile.ZipFile(io.BytesIO(workbook(SIGHTINGS))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    parts["xl/worksheets/sheet2.xml"] = b"<worksheet><t>" + b"a" * (LONGEST_VALUE + 2 * MIB)
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, data in parts.items():
            book.writestr(name, data)
    return out.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_every_reader_refuses_an_endless_value_under_a_memory_cap(tmp_path):
    for name, (start, filler) in ENDLESS.items():
        member = gzip.compress(filler * (2 * MIB // len(filler)), 6)
        (tmp_path / name).write_bytes(gzip.compress(start) + member * 1024)
    (tmp_path / "xlsx").write_bytes(long_cell())
    row = {"object": "a" * (LONGEST_VALUE + MIB), "camera": "c", "enter": 1}
    pq.write_table(pa.Table.from_pylist([row]), tmp_path / "parquet")
    names = [*ENDLESS, "xlsx", "parquet"]
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in names)]
    done = subprocess.run(command, capture_output=True, text=True)
    lines = done.stdout.splitlines()
    assert len(lines) == len(names), done.stderr
    for name, line in zip(names, lines, strict=True):
        assert name in line
        assert line.endswith("is longer than the limit of 32 MiB")


def test_a_long_value_within_the_limit_is_read(read):
    image = "A" * (9 * MIB)
    assert len(read(f'{{"plate": "A1", "camera": "c", "time": 1, "jpeg": "{image}"}}')) == 1
    assert len(read(f"plate,camera,time,jpeg\nA1,c,1,{image}\n")) == 1


def test_columns_and_depth_have_limits(read):
    with pytest.raises(InputError, match="up to 20,000 columns"):
        read("a," * 30_000)
    with pytest.raises(InputError, match="not valid JSON"):
        read('{"a":' * 100_000)
    with pytest.raises(InputError, match="more than 64 deep, again and again"):
        read("<a>" * 1_000_000, [])
