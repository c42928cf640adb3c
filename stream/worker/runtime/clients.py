"""The worker's own connections beside Faust's: for writing, for offsets and for checkpoints."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors

from ...client.connection import Connection
from .checkpoints import CheckpointStore, Shelf
from .outbox import Outbox, patiently
from .settings import Topics

REQUEST_MS = 15_000
#: How soon partitions that were added to the input topic are noticed.
METADATA_MS = 10_000


class Consumer(AIOKafkaConsumer):
    async def stop(self) -> None:
        """aiokafka cancels a fetch that is waiting for a lost broker, and lets that escape."""
        try:
            await super().stop()
        except asyncio.CancelledError:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            await self._client.close()


class Clients:
    def __init__(self, connection: Connection, topics: Topics) -> None:
        self.topics = topics
        self._settings: dict[str, Any] = connection.client_settings()
        self._settings |= {"request_timeout_ms": REQUEST_MS, "metadata_max_age_ms": METADATA_MS}
        self._producer = AIOKafkaProducer(acks="all", **self._settings)
        # Requests for offsets would queue behind a fetch on a connection that also reads.
        self._offsets = Consumer(**self._settings)
        self.outbox = Outbox(self._producer)
        self.store = CheckpointStore(topics.checkpoints, self.outbox)

    @asynccontextmanager
    async def opened(self) -> AsyncIterator["Clients"]:
        async with self._producer, self._offsets:
            yield self

    async def input_ends(self, at_least: int = 0) -> list[int]:
        """Each source's end offset. A transaction that is still open counts as unread."""
        topic = self.topics.input
        known = len(self._offsets.partitions_for_topic(topic.name) or ())
        count = max(known, topic.partitions, at_least)
        sources = [TopicPartition(topic.name, number) for number in range(count)]
        ends = await patiently(f"read {topic.name}", lambda: self._offsets.end_offsets(sources))
        return [ends[source] for source in sources]

    async def bounds(self, place: TopicPartition) -> tuple[int, int]:
        """The first offset that a partition still has, and its end."""

        async def ask() -> tuple[int, int]:
            first = await self._offsets.beginning_offsets([place])
            return first[place], (await self._offsets.end_offsets([place]))[place]

        return await patiently(f"read {place.topic}", ask)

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
