import json
import random
from pathlib import Path

import pytest

import vplatoon
from tests.inputs.scenes import FORMATS, decoded, deepstream, messages, scene
from vplatoon.errors import VPlatoonError
from vplatoon.inputs import InputOptions, RecordDecoder
from vplatoon.inputs.passes import holding, memory
from vplatoon_stream.main import run

SCENE = scene()
KEY = b"a key of sixteen bytes"


def frame(time, track=1, plate="", camera="gate"):
    return json.dumps(deepstream(camera, 1_800_000_000 + time, track, plate)).encode()


def seen(records, decoder=None, **options):
    rows = decoded(decoder or RecordDecoder(InputOptions(**options)), records)
    return [(s.object, round(s.enter - 1_800_000_000, 3)) for s in rows]


@pytest.mark.parametrize("detect", [False, True])
@pytest.mark.parametrize("format", FORMATS)
def test_each_tracker_gives_the_scenes_platoons(format, detect, tmp_path, capsys):
    (path := tmp_path / "feed").write_bytes(b"\n".join(messages(format, SCENE)))
    chosen = [] if detect else ["--input-format", format]
    assert run(["stream", str(path), "--order", "file", *chosen]) == 0
    out, err = capsys.readouterr()
    closed = {a["id"] for a in map(json.loads, out.splitlines()) if a["type"] == "closed"}
    assert closed == {platoon.id for platoon in vplatoon.mine(SCENE)} != set()
    assert "rejected" not in err


@pytest.mark.parametrize("format", FORMATS)
def test_restarts_and_batches_change_nothing_and_a_key_hides_every_plate(format):
    options, rng = InputOptions(format=format, key=KEY), random.Random(1)
    records = [*messages(format, SCENE), b'{"plate": "TEST001" oops', b'{"TEST001": 1}']
    whole = decoded(RecordDecoder(options), records)
    rejects = RecordDecoder(options).decode(records[-2:]).rejects
    assert len(whole) == len(SCENE)
    pieces, state, low = [], None, 0
    while low < len(records):
        decoder = RecordDecoder(options, state)
        high = min(low + rng.randint(1, 200), len(records))
        pieces += decoder.decode(records[low:high], range(low, high)).table
        state, low = decoder.snapshot(), high
    assert [*pieces, *decoder.release().table] == whole
    assert len(rejects) == 2
    assert "TEST" not in f"{state} {pieces} {rejects}".upper()


def test_a_pass_ends_after_the_gap():
    decoder = RecordDecoder(InputOptions())
    assert seen([frame(0, plate="AB1")], decoder) == [("AB1", 0)]
    assert seen([frame(t, plate="ab-1") for t in (20, 50, 80.5)], decoder) == [("AB1", 80.5)]


def test_track_ids_name_vehicles_only_where_no_plates_are_read():
    records = [
        frame(0, 5),
        frame(1, 6, "AB1"),
        frame(2, 7),
        frame(3, 7, "CD2"),
        frame(4, 8, "XX1234"),
    ]
    assert seen(records) == [("5", 0), ("AB1", 1), ("CD2", 2)]
    assert seen(records, identity="plate") == [("AB1", 1), ("CD2", 2)]
    assert [name for name, _ in seen(records, identity="track")] == ["5", "6", "7", "8"]
    assert seen([frame(0, 2**64 - 1)]) == []


@pytest.mark.parametrize(
    ("attributes", "name"),
    [
        ("|#|van|a|b|grey|AB1|XX|0.9", "AB1"),
        ("|#|van|a|b|grey|AB1|XX", "AB1"),
        ("|#|a|0.5|b|0.5|grey|0.5", "4"),
        ("", "4"),
    ],
)
def test_the_minimal_schema_has_a_plate_only_among_vehicle_attributes(attributes, name):
    message = {
        "@timestamp": 1_800_000_000,
        "sensorId": "g",
        "objects": [f"4|1|1|2|2|Vehicle{attributes}"],
    }
    assert seen([json.dumps(message).encode()]) == [(name, 0)]


def test_one_wrong_clock_does_not_split_the_passes_in_view():
    records = [frame(0, 1, "AB1"), frame(90_000, 2, "CD2"), frame(1, 1, "AB1")]
    assert seen(records) == [("AB1", 0), ("CD2", 90_000)]


@pytest.mark.parametrize("spacing", [0, 100])
def test_memory_is_bounded(spacing, monkeypatch):
    monkeypatch.setattr(memory, "MOST_REMEMBERED", 10**6 if spacing else 80)
    monkeypatch.setattr(holding, "MOST_HELD", 5)
    decoder = RecordDecoder(InputOptions())
    decoder.decode([frame(n * spacing, n, f"P{n}", f"c{n % 2}") for n in range(1000)])
    assert len(decoder.snapshot()) < 6000


def test_the_state_of_version_1_opens_and_a_later_one_is_refused():
    stored = Path(__file__).with_name("feed-v1.msgpack").read_bytes()
    decoder = RecordDecoder(InputOptions(), stored)
    assert seen([frame(5, 1, "AB1"), frame(5, 2), frame(6, 3, "CD2")], decoder) == [("CD2", 6)]
    with pytest.raises(VPlatoonError, match="version 3"):
        RecordDecoder(InputOptions(), stored.replace(b"version\x01", b"version\x03"))


def test_a_bad_sighting_in_an_array_costs_only_itself():
    good = {"object": 7, "camera": "c", "enter": "2026-01-01T00:00:00Z"}
    bad = [{**good, "object": True}, {**good, "enter": None}, {"x": 1}, 3, {**good, "enter": 1e13}]
    records = [json.dumps(value).encode() for value in ([good, *bad, good], good)]
    table, origins, rejects, _ = RecordDecoder(InputOptions()).decode([b"", *records])
    assert (table.object.tolist(), origins.tolist()) == (["7"] * 3, [1, 1, 2])
    assert [index for index, _ in rejects] == [0] + [1] * 5


def test_our_own_sightings_pass_whatever_the_format_and_their_neighbours():
    rng = random.Random(0)
    rows = [{"object": "a", "camera": "c", "enter": 1.8e9 + rng.random()} for _ in range(200)]
    spelled = {"object": "a", "camera": "c", "enter": "2026-01-01T00:00:00Z"}
    decoder = RecordDecoder(InputOptions(format="frigate"))
    alone, mixed = (decoder.decode([json.dumps(r).encode()]) for r in (rows, [*rows, spelled, 5]))
    assert len(alone.table) == 200
    assert list(mixed.table)[:-1] == list(alone.table)


def test_plate_recognizer_may_put_its_readings_beside_the_plate():
    result = {"plate": {"score": 0.9}, "props": {"plate": [{"value": "ab1"}]}}
    data = {"camera_id": "g", "timestamp": 1_800_000_000, "results": [result]}
    assert seen([json.dumps({"hook": {}, "data": data}).encode()]) == [("AB1", 0)]


@pytest.mark.parametrize(
    ("start", "enter"), [(1_800_000_000_500, 1.8e9 + 0.5), (1_800_000_000, 1.8e9), (4500, 4.5)]
)
def test_openalpr_counts_milliseconds_unless_the_time_is_plainly_in_seconds(start, enter):
    group = {"data_type": "alpr_group", "camera_id": 1, "best_plate_number": "AB1"}
    record = json.dumps({**group, "epoch_start": start}).encode()
    assert [s.enter for s in RecordDecoder(InputOptions()).decode([record]).table] == [enter]
