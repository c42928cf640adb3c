"""One pass is one sighting, however often it is read and however its plate is spelled."""

import json
import random

import pytest

from tests.inputs.scenes import decoded, deepstream
from vplatoon.inputs import InputOptions, RecordDecoder, read_batches
from vplatoon.inputs.files import source
from vplatoon.inputs.passes import holding, repeats

START = 1_800_000_000


def reads(seed, count=300):
    rng = random.Random(seed)
    rows = {
        (rng.randrange(900), rng.choice("ABC"), rng.choice("xy"), rng.choice("st"))
        for _ in range(count)
    }
    return sorted(rows)


def as_csv(rows, name="plate"):
    return f"time,{name},camera,site\n" + "".join(f"{t},{o},{c},{s}\n" for t, o, c, s in rows)


def as_rows(sightings):
    return sorted((each.enter, each.object, each.camera, each.site) for each in sightings)


def first_reads(rows, gap):
    return [r for r in rows if not any(o[1:] == r[1:] and 0 < r[0] - o[0] <= gap for o in rows)]


@pytest.mark.parametrize("seed", range(5))
def test_a_file_gives_each_passes_first_read_in_any_order_of_rows(seed, read):
    rows, gap = reads(seed), [None, 10][seed % 2]
    mixed = random.Random(seed).sample(rows, len(rows))
    assert as_rows(read(as_csv(mixed), pass_gap=gap)) == first_reads(rows, gap or 30) != rows


@pytest.mark.parametrize("live", [False, True])
def test_pieces_and_daily_files_change_nothing(live, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_BYTES", 150)
    monkeypatch.setattr(repeats, "WINDOW_ROWS", 40)
    rows, notes = reads(9), []
    for day in range(3):
        (tmp_path / f"{day}.csv").write_text(as_csv(rows[100 * day : 100 * day + 100]))
    pieces = list(read_batches(tmp_path, InputOptions(notify=notes.append), live=live))
    assert as_rows(each for piece in pieces for each in piece) == first_reads(rows, 30)
    assert max(map(len, pieces)) < 60
    assert notes == []


def test_rows_too_scattered_to_be_compared_are_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_BYTES", 150)
    monkeypatch.setattr(repeats, "WINDOW_ROWS", 40)
    (path := tmp_path / "a.csv").write_text(as_csv(sorted(reads(1), key=hash)))
    list(read_batches(path, InputOptions(notify=(notes := []).append), live=False))
    assert "sort the input by time" in notes[0]


@pytest.mark.parametrize("name", ["object", "vehicle_id"])
def test_other_ids_are_joined_only_when_asked(name, read):
    rows = reads(2)
    assert as_rows(read(as_csv(rows, name))) == rows
    assert as_rows(read(as_csv(rows, name), pass_gap=30)) == first_reads(rows, 30)


def test_a_table_may_correct_a_plate_under_its_track(read):
    data = (
        "track_id,plate,score,camera,time\n1,A81,.6,x,1\n2,CD2,.9,x,2\n1,AB1,.9,x,3\n1,A8I,.5,x,4\n"
    )
    found = read(data, columns={"plate": "plate"})
    assert [(each.object, each.enter) for each in found] == [("AB1", 1), ("CD2", 2)]


def event(kind, plate, score=None, id="e1", start=0, camera="gate"):
    after = {"id": id, "camera": camera, "start_time": START + start}
    after["recognized_license_plate"] = [plate, score]
    return json.dumps({"type": kind, "after": after}).encode()


def update(plate, score, time, id="e1"):
    seen = {"camera": "gate", "timestamp": START + time}
    return json.dumps({"type": "lpr", "id": id, "plate": plate, "score": score, **seen}).encode()


def frame(time, track, plate):
    return json.dumps(deepstream("gate", START + time, track, plate)).encode()


def names(result):
    return result.table.object.tolist()


@pytest.mark.parametrize(
    "records",
    [
        [event("new", "A8", 0.7), event("update", "AB1", 0.9), event("end", "A81", 0.8)],
        [event("update", "A81"), event("update", "A81"), event("end", "AB1")],
        [update("A81", 0.7, 1), event("update", "A81", 0.7), update("AB1", 0.9, 200)],
        [event("end", "AB1", 0.9), update("A81", 0.5, 3)],
        [frame(0, 7, "A81"), frame(1, 7, "AB1"), frame(2, 7, "AB1"), frame(3, 7, "ABI")],
        [frame(0, 7, "AB1"), frame(25, 7, ""), frame(50, 7, "AB1"), frame(60, 8, "AB1")],
    ],
)
def test_one_id_is_one_vehicle_under_its_best_reading(records):
    found = decoded(RecordDecoder(InputOptions()), records)
    assert [(each.object, each.enter) for each in found] == [("AB1", START)]


def test_a_track_id_that_is_used_again_later_is_another_vehicle():
    found = decoded(RecordDecoder(InputOptions()), [frame(0, 7, "AB1"), frame(40, 7, "CD2")])
    assert [each.object for each in found] == ["AB1", "CD2"]


def test_held_passes_leave_in_order_with_the_offsets_that_named_them():
    own = b'{"object": "own", "camera": "gate", "enter": 5}'
    records = [own, event("new", "A81", 0.5), event("end", "CD2", id="e2"), own]
    decoder = RecordDecoder(InputOptions())
    assert names(decoder.decode(records, [10, 11, 12, 13])) == ["own"]
    decoder = RecordDecoder(InputOptions(), decoder.snapshot())
    assert decoder.held_from == 11
    later = decoder.decode([event("end", "AB1", 0.9)], [14])
    assert (names(later), later.origins.tolist()) == (["AB1", "CD2", "own"], [11, 12, 13])
    assert decoder.held_from is None


def test_a_quiet_feed_lets_go_and_a_later_correction_adds_no_vehicle():
    decoder = RecordDecoder(InputOptions())
    decoder.decode([event("new", "A8", 0.5)])
    assert names(decoder.pass_time(9)) == []
    decoder.decode([event("update", "A81", 0.6)], [1])
    assert names(decoder.pass_time(9)) == []
    decoder = RecordDecoder(InputOptions(), decoder.snapshot())
    assert names(decoder.pass_time(1)) == ["A81"]
    assert decoded(decoder, [event("end", "AB1", 0.9)]) == []
    assert decoder.reasons == {"late correction": 1}


def test_a_feed_that_is_broken_off_first_gives_what_it_held(monkeypatch):
    def interrupted():
        blocks = [event("new", "AB1") + b"\n"]

        def read(_):
            if not blocks:
                raise KeyboardInterrupt
            return blocks.pop()

        return read

    monkeypatch.setattr(source, "_standard_input", interrupted)
    batches = read_batches("-")
    assert next(batches).object.tolist() == ["AB1"]
    with pytest.raises(KeyboardInterrupt):
        next(batches)


def test_a_full_queue_lets_go(monkeypatch):
    monkeypatch.setattr(holding, "MOST_HELD", 3)
    records = [frame(n, n, f"P{n}") for n in range(5)]
    assert names(RecordDecoder(InputOptions()).decode(records)) == ["P0", "P1"]


def test_a_site_that_has_ended_may_bring_the_same_passes_again():
    rows = [{"plate": "AB1", "camera": "x", "time": 1, "site": site} for site in ("default", "t")]
    decoder, record = RecordDecoder(InputOptions()), json.dumps(rows).encode()
    assert len(decoder.decode([record, record]).table) == 2
    for site in ("default", "t"):
        decoder.release(site)
        assert decoder.decode([record]).table.site.tolist() == [site]


def test_options_are_described_as_version_1_of_the_checkpoints_has_them():
    stored = {
        "--input-format": "frigate",
        "--time-unit": "none",
        "--timezone": "UTC",
        "--date-order": "none",
        "--pass-gap": "30",
        "--identity": "auto",
        "--site": "none",
        "--pseudonymise": "off",
    }
    assert InputOptions(format="frigate").describe() == stored
    assert InputOptions(format="frigate", pass_gap=30).describe() == stored
    assert InputOptions(format="frigate", plate_label="lpr").describe() != stored
