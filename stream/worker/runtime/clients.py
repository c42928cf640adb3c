"""The worker's own connections beside Faust's: for writing, for offsets and for checkpoints."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaProducer, TopicPartition, errors

from ...client.connection import Connection
from .borrowed.aiokafka_parts import Consumer, StoredBatch
from .checkpoints import Checkpoint, CheckpointStore, Shelf
from .continuity.watch import TopicWatch
from .outbox import Courier, Outbox
from .patience import ATTEMPT_SECONDS, patiently
from .settings import Topics

#: Azure Event Hubs asks for more than 20 s.
REQUEST_MS = 30_000
#: How soon partitions that were added to the input topic are noticed.
METADATA_MS = 10_000

T = TypeVar("T")


class Clients:
    def __init__(self, connection: Connection, watch: TopicWatch) -> None:
        self.watch = watch
        self._settings: dict[str, Any] = connection.aiokafka_settings()
        self._settings |= {"request_timeout_ms": REQUEST_MS, "metadata_max_age_ms": METADATA_MS}
        self._producer = AIOKafkaProducer(acks="all", **self._settings)
        # Requests for offsets would queue behind a fetch on a connection that also reads.
        self._offsets = Consumer(**self._settings)
        self.courier = Courier(self._producer)
        self.outbox = Outbox(self.courier)
        self.store = CheckpointStore(lambda: self.topics.checkpoints, self.outbox)

    @property
    def topics(self) -> Topics:
        return self.watch.topics

    @asynccontextmanager
    async def opened(self) -> AsyncIterator["Clients"]:
        try:
            await patiently("connect", self._producer.start)
            await patiently("connect", self._offsets.start)
            yield self
        finally:
            await self._offsets.stop()
            # All that matters has been delivered, or will be sent again by the next worker.
            with suppress(TimeoutError):
                await asyncio.wait_for(self._producer.stop(), 1)

    async def input_ends(self, at_least: int = 0) -> list[int]:
        """Each source's end offset. A transaction that is still open counts as unread."""
        before = self.topics.input

        async def ask() -> list[int]:
            topic = self.topics.input
            known = len(self._offsets.partitions_for_topic(topic.name) or ())
            count = max(known, topic.partitions, at_least if topic is before else 0)
            sources = [TopicPartition(topic.name, number) for number in range(count)]
            ends = await self._offsets.end_offsets(sources)
            return [ends[source] for source in sources]

        return await self._ask(before.name, ask)

    async def bounds(self, place: TopicPartition) -> tuple[int, int]:
        """The first offset that a partition still has, and its end."""

        async def ask() -> tuple[int, int]:
            if self.watch.has_lost(place.topic, place.partition):
                return 0, 0
            first = await self._offsets.beginning_offsets([place])
            return first[place], (await self._offsets.end_offsets([place]))[place]

        return await self._ask(place.topic, ask)

    async def batch_at(self, place: TopicPartition, offset: int) -> StoredBatch | None:
        """The batch that holds an offset, or the next one. None if the offset is out of range."""

        async def ask() -> StoredBatch | None:
            if self.watch.has_lost(place.topic, place.partition):
                return None
            return await self._offsets.batch_at(place, offset)

        return await self._ask(place.topic, ask, REQUEST_MS / 1000)

    async def _ask(
        self, topic: str, question: Callable[[], Awaitable[T]], seconds: float = ATTEMPT_SECONDS
    ) -> T:
        return await patiently(f"read {topic}", lambda: asyncio.wait_for(question(), seconds))

    async def all_checkpoints(self) -> list[Checkpoint]:
        """The latest whole checkpoint of every task."""
        shelf = await self.read_checkpoints(range(self.topics.checkpoints.partitions))
        return [saved for task in shelf.tasks if (saved := shelf.best(task)[0]) is not None]

    async def read_checkpoints(self, partitions: Iterable[int]) -> Shelf:
        name = self.topics.checkpoints.name
        places = [TopicPartition(name, number) for number in set(partitions)]
        return await patiently(f"read {name}", lambda: self._read_shelf(places))

    async def _read_shelf(self, places: list[TopicPartition]) -> Shelf:
        shelf, ends = Shelf(), await self._offsets.end_offsets(places)
        if not (unread := [place for place in places if ends[place]]):
            return shelf
        reader = Consumer(auto_offset_reset="earliest", fetch_max_wait_ms=20, **self._settings)
        try:
            await reader.start()
            reader.assign(unread)
            waits = 0
            while unread:
                batches = await reader.getmany(*unread, timeout_ms=250)
                for records in batches.values():
                    for record in records:
                        shelf.add(record.key, record.value)
                if (waits := 0 if batches else waits + 1) * 250 > REQUEST_MS:
                    raise errors.KafkaTimeoutError
                unread = [place for place in unread if await reader.position(place) < ends[place]]
        finally:
            await reader.stop()
        return shelf
