"""What the agent does with each batch: ingest, mine, deliver, and now and then checkpoint."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, AsyncIterator
from contextlib import suppress
from typing import Any, cast

from aiokafka import OffsetAndMetadata, TopicPartition, errors

from vplatoon.times import FOREVER

from ..tasks.ingest import Ingest
from ..tasks.lane import Lane
from ..tasks.pacing import front_in
from . import stages
from .clients import Clients
from .faust_app import BatchConsumer, Fetched, WorkerApp
from .metrics import measure
from .monitor import Monitor
from .ownership import Tasks

log = logging.getLogger("vplatoon")

#: A step takes at least this long, so that a trickle of records is handled in batches.
_SHORTEST_STEP = 0.01
#: Seconds that a fetch waits for records, and when we have something to do soon.
_WAIT, _SHORT_WAIT = 0.25, 0.02
_REPORT_SECONDS, _PROBE_SECONDS, _NOTE_SECONDS, _ADVICE_SECONDS = 0.5, 2.0, 0.25, 60.0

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
        self, app: WorkerApp, clients: Clients, tasks: Tasks, monitor: Monitor, interval: float
    ) -> None:
        self._app, self._clients, self._tasks, self._monitor = app, clients, tasks, monitor
        self._interval = interval
        self._forwarder, self._metronome = stages.Forwarder(clients), stages.Metronome()
        self._assigned: tuple[int, set[TopicPartition]] | None = None
        self._generation = -1
        self._stopping = False
        self._released = asyncio.Event()
        self._ends: list[int] = []
        self._committed: dict[TopicPartition, OffsetAndMetadata] = {}
        self._advised: dict[str, tuple[float, int]] = {}
        self._report, self._probe = _Timer(_REPORT_SECONDS), _Timer(_PROBE_SECONDS)
        self._notes = _Timer(_NOTE_SECONDS)
        app.on_partitions_assigned.connect(self._on_assigned)
        app.on_partitions_revoked.connect(self._on_revoked)

    @property
    def _consumer(self) -> BatchConsumer:
        return cast(BatchConsumer, self._app.consumer)

    def stop(self) -> None:
        """Make `work` finish its step, checkpoint and return."""
        self._stopping = True

    async def _on_assigned(self, *arguments: Any, **_: Any) -> None:
        _app, places = arguments
        owned = {TopicPartition(place.topic, place.partition) for place in places}
        self._assigned = self._app.consumer_generation_id, owned

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        """Wait a little for a checkpoint. Without one, the next owner only has more to repeat."""
        self._assigned, self._released = None, asyncio.Event()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._app.conf.broker_session_timeout / 2):
                await self._released.wait()

    async def batches(self) -> AsyncIterator[Batch]:
        """Each fetch, even an empty one, until told to stop. Rebalances happen between two."""
        while not self._stopping:
            if self._assigned is None:
                await self._stand_by()
            elif self._assigned[0] != self._generation:
                await self._take(*self._assigned)
            else:
                started = time.monotonic()
                yield await self._fetch()
                await asyncio.sleep(max(started + _SHORTEST_STEP - time.monotonic(), 0))

    async def work(self, batches: AsyncIterable[Batch]) -> None:
        async for batch in batches:
            await self._step(batch)
            self._monitor.beat()
        await self._checkpoint(0)

    async def _stand_by(self) -> None:
        released = self._released
        if not released.is_set():
            await self._checkpoint(0)
            released.set()
        if self._app.consumer_is_up:
            # This raises whatever keeps us out of the group.
            await self._consumer.fetch({}, 0)
        await asyncio.sleep(0.05)

    async def _take(self, generation: int, places: set[TopicPartition]) -> None:
        await self._tasks.assign(places, keep=generation == self._generation + 1)
        self._generation, self._committed = generation, {}
        sources = sorted(task.partition for task in self._tasks.ingests)
        lanes = sorted(task.partition for task in self._tasks.lanes)
        log.info("ready: reading input partitions %s and mining lanes %s", sources, lanes)

    async def _step(self, fetched: Batch) -> None:
        owned = self._tasks.owned
        outbox, sites = self._clients.outbox, self._clients.topics.sites
        has_input = any(got.records for place, got in fetched.items() if place.topic != sites.name)
        pulsing = [lane for lane in self._tasks.lanes if self._metronome.is_due(lane)]
        if has_input or pulsing or self._probe.fires():
            ours = max((task.partition + 1 for task in self._tasks.ingests), default=0)
            self._ends = await self._clients.input_ends(at_least=ours)
        for lane in pulsing:
            outbox.put(sites, lane.partition, self._metronome.pulse(lane, self._ends))
        for place, got in fetched.items():
            owned[place].end = got.end or 0
            if isinstance(task := owned[place].task, Ingest):
                self._forwarder.forward(task, got, self._ends)
                task.pace.has_backlog = owned[place].lag > 0
        self._forwarder.report_progress(self._tasks.ingests)
        await outbox.deliver()
        for place, got in fetched.items():
            if isinstance(task := owned[place].task, Lane):
                await stages.mine(task, got, self._clients, self._monitor)
                await outbox.deliver()
        await self._checkpoint(self._interval)
        if self._report.fires():
            self._publish()

    async def _fetch(self) -> Batch:
        waiting = await self._too_far_ahead()
        offsets = {
            place: each.task.offset
            for place, each in self._tasks.owned.items()
            if each.task not in waiting
        }
        wait = _SHORT_WAIT if waiting or self._forwarder.owes_progress else _WAIT
        try:
            return await self._consumer.fetch(offsets, wait)
        except errors.OffsetOutOfRangeError as error:
            for place in error.args[0].keys() & offsets.keys():
                await self._tasks.skip_expired(place)
            return {}

    async def _too_far_ahead(self) -> list[Ingest]:
        ours, count = self._tasks.ingests, max(len(self._ends), 1)
        if not any(task.pace.could_lead(count) for task in ours):
            return []
        everyone = (TopicPartition(ours[0].topic, source) for source in range(count))
        others = [place for place in everyone if place not in self._tasks.owned]
        notes = await self._consumer.read_notes(others) if others else {}
        fronts = [*(task.pace.front for task in ours), *map(front_in, notes.values())]
        slowest = min(fronts, default=FOREVER)
        return [task for task in ours if task.pace.must_wait(slowest, count)]

    async def _checkpoint(self, interval: float) -> None:
        owned = self._tasks.owned
        if due := [each for each in owned.values() if each.is_due(interval)]:
            await self._tasks.save(due)
        if not due and not self._notes.fires():
            return
        offsets = {
            place: OffsetAndMetadata(
                each.saved_offset, each.task.pace.note if isinstance(each.task, Ingest) else ""
            )
            for place, each in owned.items()
        }
        if offsets and offsets != self._committed and await self._consumer.commit_notes(offsets):
            self._committed = offsets

    def _publish(self) -> None:
        for each in self._tasks.owned.values():
            if isinstance(each.task, Ingest) and each.task.partition < len(self._ends):
                each.end = max(each.end, self._ends[each.task.partition])
        self._monitor.publish(measure(self._tasks.owned.values()))
        for lane in self._tasks.lanes:
            for site, feed in lane.feeds.items():
                when, late = self._advised.get(site, (-_ADVICE_SECONDS, 0))
                now, counts = time.monotonic(), feed.miner.counts()
                is_due = counts.late > late and now >= when + _ADVICE_SECONDS
                if is_due and (advice := feed.miner.advice()):
                    log.warning("site %r: %s", site, advice)
                    self._advised[site] = now, counts.late
