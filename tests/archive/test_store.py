"""What is stored comes back, once, to vplatoon and to other programs."""

import json
import os
import random
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pytest
from deltalake import DeltaTable

from tests.archive.folders import DAY, START, event, rows_in, rows_of, trip
from vplatoon import InputError, Params, Sighting, VPlatoonError
from vplatoon.archive import Archive, ArchiveWriter, tables
from vplatoon.inputs.archived import parquet
from vplatoon.table import SightingTable


def identity(sighting):
    return sighting.enter, sighting.site, sighting.object, sighting.camera


@pytest.mark.parametrize("seed", range(3))
def test_any_batches_come_back_once_and_in_time_order(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(tables, "_group_rows", lambda _: 3)
    monkeypatch.setattr(parquet, "PIECE_ROWS", 5)
    rng, writer, first = random.Random(seed), ArchiveWriter(tmp_path), {}
    times = [rng.choice([-1, 0, 1]) * DAY + rng.choice([-1e-6, 0, 1e-6, 5, 9]) for _ in range(12)]
    for _ in range(8):
        batch = [
            Sighting(*rng.choices(["7", "007", "é\n"], k=2), time, exit, rng.choice("ab"))
            for time in rng.choices(times, k=25)
            for exit in [rng.choice([None, time + 1])]
        ]
        before = len(first)
        for sighting in batch:
            first.setdefault(identity(sighting), sighting)
        added = writer.add(SightingTable.of(batch))
        assert (added.stored, added.repeats) == (len(first) - before, 25 - added.stored)
        if rng.random() < 0.3:
            writer.compact()
    archive = Archive(tmp_path)
    assert list(archive.sightings(order="arrival")) == list(first.values())
    for since, until in [(-9e8, 9e8), *(sorted(rng.sample(times, 2)) for _ in range(5))]:
        found = archive.sightings(since, until)
        assert (np.diff(found.enter) >= 0).all()
        wanted = [first[key] for key in sorted(first) if since <= key[0] < until]
        assert sorted(found, key=identity) == wanted


def test_pandas_and_duckdb_read_the_table(tmp_path):
    rows = [
        Sighting("007", "gate", START + 0.000001, START + 2, "north"),
        Sighting("b", "c", START),
    ]
    with ArchiveWriter(tmp_path) as writer:
        for row in rows:
            writer.add(SightingTable.of([row]))
    frame = DeltaTable(tmp_path).to_pyarrow_dataset().to_table().to_pandas().set_index("object")
    assert frame.loc["007", "enter"].isoformat() == "2026-03-02T00:00:00.000001+00:00"
    assert frame.loc["007", ["camera", "site", "day"]].tolist() == [
        "gate",
        "north",
        date(2026, 3, 2),
    ]
    assert frame["exit"].isna().to_dict() == {"007": False, "b": True}
    query = "select object from sightings where day = '2026-03-02' and exit is null"
    database = duckdb.connect()
    database.register("sightings", DeltaTable(tmp_path).to_pyarrow_dataset())
    assert database.sql(query).fetchall() == [("b",)]


def test_days_come_from_the_log(tmp_path):
    with ArchiveWriter(tmp_path) as writer:
        before = Archive(tmp_path).version()
        writer.add(trip("ab", START - 61))
    assert Archive(tmp_path).version() != before
    assert Archive(tmp_path).days() == [
        (date(2026, 3, 1), 3, START - 61, START - 1),
        (date(2026, 3, 2), 5, START + 1, START + 121),
    ]


def test_a_reader_outlives_the_files_that_it_started_with(tmp_path):
    writer, trips = ArchiveWriter(tmp_path), []
    for start in (START + day * DAY + hour * 3600 for day in range(3) for hour in range(3)):
        trips.append(trip("ab", start))
        writer.add(trips[-1])
    batches = Archive(tmp_path).batches()
    first, old = next(batches), set(tmp_path.glob("day=*/*"))
    writer.tidy()
    assert old.isdisjoint(tmp_path.glob("day=*/*"))
    assert rows_of(first, *batches) == rows_of(*trips)


def test_writers_and_readers_at_once_lose_and_repeat_nothing(tmp_path):
    trips = [trip("abc", START + 1000 * number) for number in range(8)]

    def work(seed):
        writer = ArchiveWriter(tmp_path)
        for each in random.Random(seed).sample(trips, len(trips)):
            writer.add(each)
            writer.tidy()
            seen = rows_of(Archive(tmp_path).sightings())
            assert set(rows_of(each)) <= set(seen)
            assert len(seen) == len(set(seen))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert rows_in(tmp_path) == rows_of(*trips)


def test_only_the_owner_may_read_anything(tmp_path):
    tmp_path.chmod(0o755)
    with ArchiveWriter(tmp_path) as writer:
        for number in range(21):
            writer.add(trip("ab", START + 500 * number))
        writer.add_incidents([event("ab")])
    Archive(tmp_path).log_search("me", "vehicle", "a")
    assert list(tmp_path.glob("_delta_log/*.checkpoint.parquet"))
    modes = {path: stat.S_IMODE(path.stat().st_mode) for path in [tmp_path, *tmp_path.rglob("*")]}
    assert {path for path, mode in modes.items() if mode & 0o077} == set()


def test_the_log_does_not_grow_without_end(tmp_path):
    writer = ArchiveWriter(tmp_path)
    for number in range(21):
        for path in tmp_path.glob("_delta_log/*"):
            os.utime(path, (1e9, 1e9))
        writer.add(trip("a", START + 500 * number))
    assert len(list(tmp_path.glob("_delta_log/*.json"))) < 5
    assert len(rows_in(tmp_path)) == len(Archive(tmp_path).sightings()) == 84


def test_another_user_may_not_leave_files_that_the_owner_cannot_read(tmp_path, monkeypatch):
    ArchiveWriter(tmp_path)
    monkeypatch.setattr("os.geteuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.raises(InputError, match="run this as the owner"):
        ArchiveWriter(tmp_path)


def test_incidents_are_as_they_were_last_announced(tmp_path):
    last = event("abc", type="ended", later=50)
    events = [
        event("ab"),
        last,
        event("de", START + 1),
        event("de", START + 1, "ended", merged_into=last.incident.id),
        event("fg", START + 2, "ended", retracted=True),
        tomorrow := event("hi", START + DAY),
    ]
    with ArchiveWriter(tmp_path) as writer:
        assert writer.add_incidents(events[:3]) == 3
        assert writer.add_incidents(events) == 3
    assert Archive(tmp_path).incidents() == [last.incident, tomorrow.incident]
    assert Archive(tmp_path).incidents(START, START + DAY) == [last.incident]


def test_version_1_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("archive-v1"), tmp_path / "archive")
    archive = Archive(folder)
    assert rows_of(archive.sightings()) == rows_of(trip("abc"))
    assert [incident.core for incident in archive.incidents()] == [("a", "b", "c")]
    assert len(archive.companions("a", Params()).companions) == 2
    with ArchiveWriter(folder) as writer:
        assert writer.add(trip(["a", "b", "c", "erased", "new"])) == (4, 12, 4)


def test_a_later_version_is_refused(tmp_path):
    ArchiveWriter(tmp_path)
    (tmp_path / "_vplatoon.json").write_text(json.dumps({"version": 2, "keep_days": "other"}))
    for opener in (Archive, ArchiveWriter):
        with pytest.raises(VPlatoonError, match=r"has version 2.*upgrade vplatoon"):
            opener(tmp_path)


def test_a_folder_in_other_use_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        ArchiveWriter(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("damage", ["no log", "no file", "cut file"])
def test_damage_is_an_error_and_costs_no_further_data(tmp_path, damage):
    with ArchiveWriter(tmp_path) as writer:
        writer.add(SightingTable.concat([trip("ab"), trip("ab", START + DAY)]))
    first, second = sorted(tmp_path.glob("day=*/*"))
    if damage == "no log":
        shutil.rmtree(tmp_path / "_delta_log")
    elif damage == "no file":
        first.unlink()
    else:
        first.write_bytes(first.read_bytes()[:100])
    with pytest.raises(VPlatoonError, match=str(tmp_path) if damage == "no log" else first.name):
        Archive(tmp_path).sightings()
    with pytest.raises(VPlatoonError):
        ArchiveWriter(tmp_path).erase("a")
    assert second.exists()
