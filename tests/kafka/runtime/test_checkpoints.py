import asyncio
import os
from pathlib import Path

import msgspec
import pytest

from tests.kafka.harness import closed
from tests.kafka.scenes import answer, convoy
from vplatoon.errors import InputError
from vplatoon.inputs import InputOptions
from vplatoon.model import Params
from vplatoon.table import SightingTable
from vplatoon_stream.client.subscription.bookmark import Bookmark
from vplatoon_stream.client.subscription.repeats import Rank
from vplatoon_stream.client.topics.topic import Topic
from vplatoon_stream.worker.runtime.checkpoints import (
    Checkpoint,
    CheckpointStore,
    Shelf,
    TaskId,
    from_values,
    to_records,
)
from vplatoon_stream.worker.runtime.settings import Settings
from vplatoon_stream.worker.tasks.ingest import Ingest
from vplatoon_stream.worker.tasks.lane import Lane

TASK = TaskId("lane", 2)
SETTINGS = Settings(Params(), "in", {}, (6, 6))


def checkpoint(offset):
    return Checkpoint(TASK, offset, SETTINGS, os.urandom(5000))


def shelf_of(records):
    shelf = Shelf()
    for key, value, _ in records:
        shelf.add(key, value)
    return shelf


class Log(list):
    """An outbox that only remembers."""

    def put(self, topic, partition, record):
        self.append(record)

    async def deliver(self):
        pass


def test_a_checkpoint_is_cut_to_fit_and_put_together_again():
    saved = checkpoint(7)
    records = to_records(saved, 1000)
    assert max(len(record.key) + len(record.value) for record in records) <= 1000
    assert shelf_of(records).best(str(TASK))[0] == saved


@pytest.mark.parametrize(
    "damage",
    [
        lambda records: records[:-1],
        lambda records: records[1:],
        lambda records: [records[0]._replace(value=records[0].value[:-1] + b"?"), *records[1:]],
        lambda records: [records[0]._replace(value=b"junk"), *records[1:]],
    ],
    ids=["last chunk missing", "first chunk missing", "a byte changed", "junk"],
)
def test_a_torn_checkpoint_falls_back_to_the_one_before(damage):
    before, fixed = checkpoint(1), Checkpoint(TASK, 2, SETTINGS, bytes(range(256)) * 9)
    found, _, torn = shelf_of(to_records(before, 300) + damage(to_records(fixed, 300))).best(
        "lane-2"
    )
    assert (found, torn) == (before, 1)


def test_two_writers_at_once_spoil_nothing():
    ours, theirs = checkpoint(1), checkpoint(2)
    mixed = zip(to_records(ours, 1000), to_records(theirs, 1000), strict=True)
    assert shelf_of(record for pair in mixed for record in pair).best("lane-2")[0] == theirs


def test_only_the_last_two_are_kept_whoever_wrote_the_others():
    log = Log(to_records(checkpoint(0), 1000) + to_records(checkpoint(1), 1000)[:2])
    store = CheckpointStore(lambda: Topic("checkpoints", 6, 10_000), log)
    assert store.take_over(TASK, shelf_of(log)).offset == 0
    for offset in (2, 3, 4):
        asyncio.run(store.save([checkpoint(offset)]))
    compacted = {key: value for key, value, _ in log}
    assert [from_values([value]).offset for value in compacted.values() if value] == [3, 4]


def test_other_settings_are_refused_by_name():
    with pytest.raises(InputError, match=r"-m 3, not 4; --max-gap 900.0, not inf\..*--reset"):
        Settings(Params(m=4, max_gap=float("inf")), "in", {}, (6, 6)).check(SETTINGS)


def test_version_1_still_opens():
    """The sample has a convoy half in a lane's checkpoint and half in the records after it."""
    sample = msgspec.msgpack.decode((Path(__file__).parent / "stored-v1.msgpack").read_bytes())
    saved = from_values(sample["lane"])
    assert saved.settings == SETTINGS
    lane = Lane.resume(saved.task.partition, saved.offset, saved.state)
    alerts = []
    for offset, value in enumerate(sample["records"], saved.offset):
        lane.take(offset, 0, value, alerts.extend)
    assert closed(alerts) == answer(SightingTable.of(convoy(cameras=6)))

    saved = from_values(sample["ingest"])
    assert Ingest("in", 0, saved.offset, InputOptions(), saved.state).tally.records == 9
    assert Bookmark.parse(5, sample["bookmark"]).seen == {"north": Rank(1234, 17)}
