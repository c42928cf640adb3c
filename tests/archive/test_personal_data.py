"""An id that was erased, or has expired, is in no file. With pseudonyms, no plate ever is."""

import json
import shutil
from itertools import count

import pytest

from tests.archive.folders import (
    DAY,
    KEY,
    START,
    Clock,
    event,
    files_holding,
    rows_in,
    rows_of,
    trip,
)
from vplatoon import InputError, Params
from vplatoon.archive import Archive, ArchiveWriter, access_log, files, tables
from vplatoon.inputs import InputOptions

#: It sorts last, so that statistics would hold it.
GONE, OTHERS = "ZZ99GONE", ["AA11", "BB22"]


def searches(folder):
    lines = (folder / "_access.jsonl").read_text().splitlines()
    return [json.loads(line)["object"] for line in lines]


def well_used(folder, clock, commits=3):
    """An archive with the vehicle in every kind of file, and in all that a crash can leave."""
    writer = ArchiveWriter(folder, clock=clock)
    for number in range(commits):
        writer.add(trip([*OTHERS, GONE], START + number * DAY // 2))
    writer.add_incidents([event([*OTHERS, GONE]), event(OTHERS, START + 1, left=(GONE,))])
    writer.add_incidents([event(OTHERS, START + 2)])
    writer.compact()
    for name in (GONE, "AA11"):
        Archive(folder).log_search("someone", "vehicle", name)
    data = next(folder.glob("day=*/*"))
    shutil.copy(data, data.with_name("never-committed.parquet"))
    shutil.copy(folder / "_access.jsonl", folder / "_access.jsonl.new")
    with (folder / "_access.jsonl").open("a") as log:
        log.write(f'{{"time":"2026-06-10T00:00:00Z","object":"{GONE}')
    places = {name.partition("/")[0].partition("=")[0] for name in files_holding(folder, GONE)}
    assert places == {"day", "_incidents", "_access.jsonl", "_access.jsonl.new"}
    return writer


def test_erasing_leaves_the_id_in_no_file_and_the_rest_as_it_was(tmp_path):
    writer = well_used(tmp_path, Clock(), commits=21)
    others = [row for row in rows_in(tmp_path) if row[0] != GONE]
    assert writer.erase("zz99 gone") == ([GONE], (84, 2))
    assert files_holding(tmp_path, GONE) == files_holding(tmp_path, "zz99") == []
    assert rows_in(tmp_path) == others
    assert [incident.start for incident in Archive(tmp_path).incidents()] == [START + 2]
    Archive(tmp_path).log_search("someone", "vehicle", GONE)
    assert searches(tmp_path) == [None, "AA11", None]


def test_an_erasure_that_is_cut_short_at_any_write_can_be_repeated(tmp_path, monkeypatch):
    well_used(tmp_path / "start", Clock())
    others = [row for row in rows_in(tmp_path / "start") if row[0] != GONE]

    def sync(path):
        if next(writes) == fatal:
            raise KeyboardInterrupt

    for module in (files, tables):
        monkeypatch.setattr(module, "sync", sync)
    for fatal in count():
        folder, writes = shutil.copytree(tmp_path / "start", tmp_path / str(fatal)), count()
        try:
            ArchiveWriter(folder).erase(GONE)
            break
        except KeyboardInterrupt:
            ArchiveWriter(folder).erase(GONE)
        assert files_holding(folder, GONE) == []
        assert rows_in(folder) == others
    assert fatal > 10


def test_what_was_erased_does_not_come_back_but_a_new_trip_is_stored(tmp_path):
    clock = Clock()
    follower = ArchiveWriter(tmp_path, clock=clock)
    follower.add(trip([GONE, "AA11"]))
    ArchiveWriter(tmp_path, clock=clock).erase(GONE)
    assert follower.add(trip([GONE, "AA11"])) == (0, 4, 4)
    assert follower.add(trip([GONE], START + DAY)) == (0, 0, 4)
    assert follower.add_incidents([event([GONE, "AA11"])]) == 0
    assert files_holding(tmp_path, GONE) == []
    assert follower.add(trip([GONE], clock.now + 1)) == (4, 0, 0)
    clock.now += 31 * DAY
    follower.expire()
    assert follower.settings().erased == {}


def test_an_exact_id_is_not_taken_for_another_spelling(tmp_path):
    writer = ArchiveWriter(tmp_path)
    writer.add(trip(["ab-1", "AB1"]))
    writer.erase("ab-1")
    assert {name for name, _, _ in rows_in(tmp_path)} == {"AB1"}


def test_expiry_goes_by_the_time_of_storing_and_takes_every_mention_along(tmp_path):
    clock = Clock()
    writer = well_used(tmp_path, clock)
    clock.now += 10 * DAY
    writer.add(later := trip(OTHERS, START + 500))
    writer.add_incidents([event([GONE, "AA11"], type="ended"), event(OTHERS, START + 500)])
    writer.compact()
    clock.now += 20 * DAY - 1
    assert writer.expire() == (0, 0)
    clock.now += 2
    assert writer.expire() == (36, 4)
    assert files_holding(tmp_path, GONE) == []
    assert rows_in(tmp_path) == rows_of(later)
    assert [incident.start for incident in Archive(tmp_path).incidents()] == [START + 500]
    assert searches(tmp_path) == [None, "AA11"]


def test_old_searches_expire(tmp_path):
    Archive(ArchiveWriter(tmp_path).folder).log_search("someone", "regulars")
    clock, (entry,) = Clock(), access_log.AccessLog(tmp_path).entries()
    for days, left in ((29, [None]), (31, [])):
        clock.now = entry.time.timestamp() + days * DAY
        ArchiveWriter(tmp_path, clock=clock).expire()
        assert searches(tmp_path) == left


def test_a_longer_keep_is_remembered(tmp_path):
    clock = Clock()
    ArchiveWriter(tmp_path, keep=365, clock=clock).add(trip("a"))
    clock.now += 100 * DAY
    assert ArchiveWriter(tmp_path, clock=clock).expire().sightings == 0
    assert ArchiveWriter(tmp_path, keep=99, clock=clock).expire().sightings == 4


def test_with_pseudonyms_no_file_holds_a_plate_and_the_key_finds_one(tmp_path):
    plates, pseudonym = [*OTHERS, GONE], InputOptions(key=KEY).pseudonym
    with ArchiveWriter(tmp_path, key=KEY) as writer:
        writer.add(trip(plates))
        writer.add_incidents([event(plates, joined=(GONE,))])
        assert writer.add(trip(map(pseudonym, plates), cameras="w")).repeats == 3
    archive = Archive(tmp_path, KEY)
    for opened in (archive, Archive(tmp_path)):
        opened.log_search("someone", "vehicle", GONE)
    assert searches(tmp_path) == [pseudonym(GONE), None]
    assert [files_holding(tmp_path, plate) for plate in plates] == [[], [], []]
    found = archive.companions("zz99-gone", Params())
    assert {each.object for each in found.companions} == set(map(pseudonym, OTHERS))
    assert Archive(tmp_path).companions(pseudonym(GONE), Params()).platoons == found.platoons
    ArchiveWriter(tmp_path, key=KEY).erase(GONE)
    assert files_holding(tmp_path, pseudonym(GONE)) == []


def test_plates_and_keys_cannot_be_mixed(tmp_path):
    hidden, plain = tmp_path / "hidden", tmp_path / "plain"
    ArchiveWriter(hidden, key=KEY).add(trip(OTHERS))
    ArchiveWriter(plain).add(trip(OTHERS))
    mistakes = {
        "add --pseudonymise": lambda: ArchiveWriter(hidden).add(trip([GONE])),
        "give the key": lambda: ArchiveWriter(hidden).erase("AA11"),
        "to find a plate": lambda: Archive(hidden).companions("AA11", Params()),
        "another key": lambda: Archive(hidden, KEY + b"2"),
        "were made with another key": lambda: ArchiveWriter(hidden, key=KEY + b"2"),
        "holds plain ids": lambda: ArchiveWriter(plain, key=KEY).add(trip([GONE])),
    }
    for words, mistake in mistakes.items():
        with pytest.raises(InputError, match=words):
            mistake()
    assert len(rows_in(hidden)) == len(rows_in(plain)) == 8
