"""Damaged input gives sightings, rejects or an `InputError`, and never anything else."""

import json
import os
import random
from contextlib import suppress

import msgspec
import pytest

from tests.inputs.cases import CASES
from tests.inputs.layouts import LAYOUTS, records_of
from tests.inputs.scenes import FORMATS, messages, scene
from tests.inputs.test_tables import SIGHTINGS, WAYS, saved
from vplatoon.errors import InputError
from vplatoon.inputs import InputOptions, RecordDecoder, read_table
from vplatoon.inputs.cameras import read_cameras
from vplatoon.inputs.stored_platoons import read_platoons

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("VPLATOON_FUZZ_ROUNDS", 25))
SPLINTERS = [
    *(bytes([byte]) for byte in b"\"',;\t\n\r \0{}[]:|#-+./\\eE09\xff"),
    *(b"9" * 30, b"9" * 5000, b"1e999", b"[" * 3000, b"\\ud800", b"NaN", b"null", b"\xef\xbb\xbf"),
    *(b"<", b"</a>", b"<a>", b"&x;", b"<?xml ", b"<!DOCTYPE a>", b"<![CDATA[", b"</_>", b" EST"),
    *(text.encode() for text in ("²", "٣", "0001-01-01T00:00:00+23:59", "9999-12-31 23:59:59")),
]
VALUES = [
    None,
    True,
    -1,
    1e308,
    10**400,
    "",
    "\ud800",
    "x" * 300,
    [],
    [[]],
    {},
    {"id": {}},
    "9999-12-31T23:59:59",
]
FEEDS = {format: messages(format, scene()[:6]) for format in FORMATS}
FEEDS["auto"] = [
    b'{"object":"a","camera":"c","enter":1,"exit":2,"site":"s"}',
    b'[{"plate":"a","gate":1,"time":"08:00:00","date":"1 May 2026"}]',
]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        place = rng.randrange(min(len(data), rng.choice([80, 10**6])) + 1)
        data[place : place + rng.choice([0, 0, 1, 3, 10, 10**6])] = rng.choice(SPLINTERS)
    return bytes(data)


def retyped(value, rng):
    if rng.random() < 0.08:
        return rng.choice(VALUES)
    if isinstance(value, dict):
        return {key: retyped(each, rng) for key, each in value.items() if rng.random() > 0.03}
    return [retyped(each, rng) for each in value] if isinstance(value, list) else value


def read_and_check(path, **options):
    rejects = []
    with suppress(InputError):
        table = read_table([path], InputOptions(**options), rejects.append)
        assert len(list(table)) == len(table)
    assert all(msgspec.json.encode(reject) and reject.where for reject in rejects)


@pytest.mark.parametrize("way", WAYS)
def test_tables(way, tmp_path):
    rng, (data, options) = random.Random(way), saved(way, SIGHTINGS[:32])
    for _ in range(ROUNDS):
        (path := tmp_path / "damaged").write_bytes(damaged(data, rng))
        read_and_check(path, **{"timezone": rng.choice(["UTC", "Europe/Paris"]), **options})


@pytest.mark.parametrize(
    ("format", "line"),
    [("paper", b"4,1.5,2\n"), ("cityflow", b"6 9 2 1 1 5 5 -1 -1\n"), ("mot", b"2,3,1,1,5,5,1\n")],
)
def test_benchmark_formats(format, line, tmp_path):
    rng, path, offsets = random.Random(format), tmp_path / "6.txt", tmp_path / "offsets"
    for round in range(8 * ROUNDS):
        path.write_bytes(damaged(line * 5, rng))
        offsets.write_bytes(b"c006 1\n" if round % 3 else damaged(b"c006 1\nc007 2\n", rng))
        read_and_check(path, format=format, fps=10, offsets=offsets)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].path.is_file()])
def test_samples(name, tmp_path):
    rng, data = random.Random(name), CASES[name].path.read_bytes()
    for _ in range(ROUNDS // 2):
        (path := tmp_path / "damaged").write_bytes(damaged(data, rng))
        read_and_check(path, timezone="America/New_York", plate_label=rng.choice([None, "lpd"]))


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_vendors_layouts(layout, tmp_path):
    rng, originals = random.Random(layout.__name__), records_of(layout)[:6]
    options = {**LAYOUTS[layout], "key": rng.choice([None, b"k" * 16])}
    decoder = RecordDecoder(InputOptions(**options))
    for round in range(ROUNDS):
        records = [damaged(record, rng) for record in originals]
        with suppress(ValueError):
            values = [json.loads(each[each.index(b"{") :]) for each in originals]
            records += [json.dumps(retyped(value, rng)).encode() for value in values]
        table, origins, rejects, _ = decoder.decode(
            records, range(n := 99 * round, n + len(records))
        )
        assert len(list(table)) == len(origins)
        assert msgspec.json.encode(rejects)
        decoder = RecordDecoder(InputOptions(**options), decoder.snapshot())
        (path := tmp_path / "damaged").write_bytes(b"\n".join(rng.sample(records, len(records))))
        read_and_check(path, **options)


@pytest.mark.parametrize("format", FEEDS)
def test_messages(format):
    rng = random.Random(format)
    for chosen in (format, "auto"):
        decoder = RecordDecoder(InputOptions(format=chosen, key=rng.choice([None, b"k" * 16])))
        for _ in range(2 * ROUNDS):
            originals = rng.choices(FEEDS[format], k=4)
            records = [damaged(record, rng) for record in originals]
            records += [json.dumps(retyped(json.loads(each), rng)).encode() for each in originals]
            table, origins, rejects, _ = decoder.decode(records)
            assert len(list(table)) == len(origins)
            assert msgspec.json.encode(rejects)
        assert decoder.snapshot()


@pytest.mark.parametrize(
    ("reader", "data"),
    [
        (read_cameras, b"camera,lat,lon,radius_m\na,1.5,2.5,50\nb,1,2,50\n"),
        (read_platoons, b'{"objects":["a",2],"route":["c"],"start":1,"end":2,"passes":[[1,2]]}\n'),
    ],
)
def test_other_files(reader, data, tmp_path):
    rng, refused = random.Random(0), 0
    for _ in range(8 * ROUNDS):
        (path := tmp_path / "damaged").write_bytes(damaged(data, rng))
        try:
            reader(path)
        except InputError as error:
            refused += "damaged" in str(error)
    assert refused > ROUNDS
