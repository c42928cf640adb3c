"""What the agent does with each batch: ingest, mine, deliver, and now and then checkpoint."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, AsyncIterator

from aiokafka import OffsetAndMetadata, TopicPartition, errors

from vplatoon.inputs import InputOptions
from vplatoon.times import FOREVER

from ..tasks.ingest import Ingest
from .borrowed.aiokafka_parts import Fetched
from .clients import Clients
from .continuity.guard import Guard
from .forwarding import PULSE, Forwarder
from .group import Membership, Share
from .mining import LaneRunner
from .ownership import Tasks
from .reporting.metrics import measure
from .reporting.monitor import Monitor
from .settings import Settings

log = logging.getLogger("vplatoon")

#: A step takes at least this long, so that a trickle of records is handled in batches.
_SHORTEST_STEP = 0.005
#: On a live feed the lanes are done within this time, so their alerts do not wait for decoding.
_HEAD_START = 0.02
#: Seconds that a fetch waits for records, and when we have something to do soon.
_WAIT, _SHORT_WAIT = 0.25, 0.02
#: The least time between two gatherings of metrics, two idle probes of Kafka, and two notes.
_REPORT_SECONDS, _PROBE_SECONDS, _NOTE_SECONDS = 0.2, 2.0, 0.3

Batch = dict[TopicPartition, Fetched]


class _Timer:
    def __init__(self, interval: float) -> None:
        self._interval, self._due = interval, 0.0

    def fires(self) -> bool:
        if time.monotonic() < self._due:
            return False
        self._due = time.monotonic() + self._interval
        return True


class Pipeline:
    """Any exception ends `work`, and the worker with it: no record is ever passed over."""

    def __init__(
        self,
        group: Membership,
        clients: Clients,
        forwarder: Forwarder,
        monitor: Monitor,
        settings: Settings,
        reading: InputOptions,
        interval: float,
    ) -> None:
        self._group, self._clients, self._monitor = group, clients, monitor
        self._forwarder, self._guard = forwarder, Guard(clients, forwarder)
        self._tasks = Tasks(clients, group, self._guard, settings, reading)
        self._runner, self._interval = LaneRunner(clients, monitor), interval
        self._generation = -1
        self._stopping = False
        self._committed: dict[TopicPartition, OffsetAndMetadata] = {}
        self._restarted: set[TopicPartition] = set()
        self._report, self._probe = _Timer(_REPORT_SECONDS), _Timer(_PROBE_SECONDS)
        self._notes, self._holding = _Timer(_NOTE_SECONDS), _Timer(PULSE)

    def stop(self) -> None:
        """Make `work` finish its step, checkpoint and return."""
        self._stopping = True

    async def batches(self) -> AsyncIterator[Batch]:
        """Each fetch, even an empty one, until told to stop. Rebalances happen between two."""
        while not self._stopping:
            if (share := self._group.share) is None:
                await self._stand_by()
            elif share.generation != self._generation:
                await self._take(share)
            else:
                started = time.monotonic()
                yield await self._fetch()
                await asyncio.sleep(max(started + _SHORTEST_STEP - time.monotonic(), 0))

    async def work(self, batches: AsyncIterable[Batch]) -> None:
        async for batch in batches:
            await self._step(await self._screen(batch))
            self._monitor.beat()
        await self._checkpoint(0)

    async def _stand_by(self) -> None:
        released = self._group.released
        if not released.is_set():
            await self._checkpoint(0)
            released.set()
        if self._group.app.consumer_is_up:
            # This raises whatever keeps us out of the group.
            await self._group.fetch({}, 0)
        await asyncio.sleep(0.05)

    async def _take(self, share: Share) -> None:
        await self._tasks.assign(share.places, keep=share.generation == self._generation + 1)
        self._generation, self._committed = share.generation, {}
        sources = sorted(task.partition for task in self._tasks.ingests.values())
        lanes = sorted(task.partition for task in self._tasks.lanes.values())
        log.info("ready: reading input partitions %s and mining lanes %s", sources, lanes)

    async def _fetch(self) -> Batch:
        waiting, owned = await self._too_far_ahead(), self._tasks.owned
        offsets = {
            place: each.task.offset for place, each in owned.items() if each.task not in waiting
        }
        wait = _SHORT_WAIT if waiting or self._forwarder.owes_progress else _WAIT
        try:
            return await self._group.fetch(offsets, wait)
        except errors.OffsetOutOfRangeError as error:
            for place in error.args[0].keys() & offsets.keys():
                await self._guard.out_of_range(owned[place])
            return {}

    async def _too_far_ahead(self) -> list[Ingest]:
        ours, count = list(self._tasks.ingests.values()), max(len(self._forwarder.ends), 1)
        if not any(task.pace.could_lead(count) for task in ours):
            return []
        everyone = (TopicPartition(ours[0].topic, source) for source in range(count))
        notes = await self._group.notes(
            [each for each in everyone if each not in self._tasks.owned]
        )
        fronts = [*(task.pace.front for task in ours), *(note.front for note in notes.values())]
        slowest = min(fronts, default=FOREVER)
        return [task for task in ours if task.pace.must_wait(slowest, count)]

    async def _screen(self, fetched: Batch) -> Batch:
        """Leave out what came from a log that has changed, and save the tasks that it moved."""
        owned = self._tasks.owned
        screened = await asyncio.gather(
            *(self._guard.screen(owned[place], got) for place, got in fetched.items())
        )
        moved = {place for place, each in owned.items() if self._guard.follow_ids(each)}
        kept = zip(fetched, screened, strict=True)
        return {place: got for place, got in kept if got and place not in moved}

    async def _step(self, fetched: Batch) -> None:
        owned, topics = self._tasks.owned, self._clients.topics
        for place, got in fetched.items():
            owned[place].end = got.end or 0
        await self._prepare(fetched, topics.input.id or "")
        mining = asyncio.create_task(self._runner.run(self._tasks.lanes, fetched))
        try:
            is_behind = any(task.pace.has_backlog for task in self._tasks.ingests.values())
            await asyncio.wait([mining], timeout=0 if is_behind else _HEAD_START)
            await self._ingest(fetched, topics.input.id or "")
            await mining
        finally:
            mining.cancel()
        for place, got in fetched.items():
            self._guard.note_read(owned[place], got)
        self._mend_params(fetched)
        await self._guard.review(list(owned.values()))
        await self._checkpoint(self._interval)
        if self._monitor.is_asked and self._report.fires():
            self._publish()

    async def _prepare(self, fetched: Batch, input_id: str) -> None:
        """Learn where the sources end, and tell the lanes that wait that time has passed."""
        forwarder, topic = self._forwarder, self._clients.topics.input.name
        heard = [p.partition + 1 for p, got in fetched.items() if got.records and p.topic == topic]
        pulsing = [lane for lane in self._tasks.lanes.values() if forwarder.needs_pulse(lane)]
        if heard or pulsing or self._probe.fires():
            forwarder.ends = await self._clients.input_ends(at_least=max(heard, default=0))
        for lane in pulsing:
            forwarder.pulse(lane, input_id)

    async def _ingest(self, fetched: Batch, input_id: str) -> None:
        ingests, is_time = self._tasks.ingests, self._holding.fires()
        for owned, task in ingests.items():
            if got := fetched.get(owned.place):
                self._forwarder.forward(owned, task, got)
                task.pace.has_backlog = owned.lag > 0
            if is_time and not owned.lag:
                self._forwarder.pass_time(owned, task, PULSE)
        self._forwarder.report_progress(ingests, input_id)
        await self._clients.outbox.deliver()

    def _mend_params(self, fetched: Batch) -> None:
        """A lane that lost its checkpoint may have met an old `--reset` on its second reading."""
        params = self._tasks.settings.params
        for owned, lane in self._tasks.lanes.items():
            is_up_to_date = (got := fetched.get(owned.place)) and got.end == lane.offset
            if is_up_to_date and lane.params != params and owned.place not in self._restarted:
                self._restarted.add(owned.place)
                self._forwarder.restart(lane, params)

    async def _checkpoint(self, interval: float) -> None:
        owned = self._tasks.owned
        if due := [each for each in owned.values() if each.is_due(interval)]:
            await self._tasks.save(due)
        if not due and not self._notes.fires():
            return
        offsets = {
            place: OffsetAndMetadata(each.saved_offset, each.note().text())
            for place, each in owned.items()
        }
        if offsets and offsets != self._committed and await self._group.commit(offsets):
            self._committed = offsets

    def _publish(self) -> None:
        ends = self._forwarder.ends
        for owned, task in self._tasks.ingests.items():
            if task.partition < len(ends):
                owned.end = max(owned.end, ends[task.partition])
        self._monitor.publish(measure(self._tasks.owned.values()))
