"""Writing to Kafka, in order and with nothing left to chance."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Coroutine, Iterable, Sequence
from typing import Any, NamedTuple

import msgspec
from aiokafka import AIOKafkaProducer, errors

from vplatoon.model import Reject

from ...client.topics.topic import Topic
from .borrowed.aiokafka_parts import new_batch
from .patience import patiently

Headers = Sequence[tuple[str, bytes]]

#: What a batch adds to a request besides its own bytes, at most.
_BATCH_OVERHEAD = 300


class Record(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Headers = ()


class Courier:
    """Sends batches, with no more bytes on their way than one batch may have.

    aiokafka merges all that waits for one broker into one request, and a broker hangs up on a
    request that is over its limit, which managed services set to about 1 MB.
    """

    def __init__(self, producer: AIOKafkaProducer) -> None:
        self._producer = producer
        self._on_the_way = 0
        self._room = asyncio.Condition()

    async def send(self, topic: Topic, partition: int, batch: Any) -> None:
        """Return once Kafka holds the batch."""
        size = batch.size() + _BATCH_OVERHEAD
        hint = (
            f". If Kafka is up, it may be hanging up on requests of {size:,} bytes: set the "
            "max.message.bytes of our topics below its socket.request.max.bytes, and restart"
        )

        async def attempt() -> None:
            if partition not in await self._producer.partitions_for(topic.name):
                raise errors.UnknownTopicOrPartitionError
            await (await self._producer.send_batch(batch, topic.name, partition=partition))

        async with self._room:
            await self._room.wait_for(lambda: self._on_the_way <= max(topic.batch_bytes - size, 0))
            self._on_the_way += size
        try:
            await patiently(f"write to {topic.name}", attempt, hint)
        finally:
            self._on_the_way -= size
            async with self._room:
                self._room.notify_all()


class Outbox:
    """Collects records, for one thread, until `deliver`, which returns once Kafka holds them all.

    A partition has one batch in flight, sent until it is confirmed. So a record may be repeated,
    which every reader allows for, but it never first appears after a later one.
    """

    def __init__(self, courier: Courier) -> None:
        self._courier = courier
        self._batches: dict[tuple[Topic, int], list[Any]] = defaultdict(list)

    @property
    def size(self) -> int:
        """The bytes that wait."""
        return sum(batch.size() for batches in self._batches.values() for batch in batches)

    def put(self, topic: Topic, partition: int, record: Record) -> None:
        self.put_all(topic, partition, record.key, [record.value], record.headers)

    def put_all(
        self,
        topic: Topic,
        partition: int,
        key: bytes | None,
        values: Iterable[bytes | None],
        headers: Headers,
    ) -> None:
        """Records that differ only in their values."""
        batches, headers = self._batches[topic, partition], list(headers)
        now = round(time.time() * 1000)
        for value in values:
            while not batches or not batches[-1].append(
                timestamp=now, key=key, value=value, headers=headers
            ):
                batches.append(new_batch(topic.batch_bytes))

    def put_reject(self, topic: Topic, partition: int, key: str, reject: Reject) -> None:
        room = topic.record_bytes - len(key)
        while len(value := msgspec.json.encode(reject)) > room and reject.record:
            shorter = reject.record[: min(room, len(reject.record) * 3 // 4)]
            reject = msgspec.structs.replace(reject, record=shorter)
        self.put(topic, partition % topic.partitions, Record(key.encode(), value))

    def deliver(self) -> Coroutine[Any, Any, None]:
        """The outbox is empty at once, and may be filled again while the delivery is awaited."""
        waiting, self._batches = self._batches, defaultdict(list)
        return self._send_all(waiting)

    async def _send_all(self, waiting: dict[tuple[Topic, int], list[Any]]) -> None:
        await asyncio.gather(*(self._send(*place, batches) for place, batches in waiting.items()))

    async def _send(self, topic: Topic, partition: int, batches: list[Any]) -> None:
        for batch in batches:
            batch.close()
            await self._courier.send(topic, partition, batch)
