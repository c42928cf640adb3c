"""What the worker needs from aiokafka beyond its public interface."""

import asyncio
import struct
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, client, errors
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.memory_records import MemoryRecords

#: Asking for a partition that nobody has keeps the membership alive while we read nothing.
_NOWHERE = TopicPartition("", 0)
#: A batch starts with its offset, its length and the epoch of the leader that wrote it.
_BATCH_HEAD = struct.Struct(">qii")


class Fetched(NamedTuple):
    """`position` is past any transaction markers and aborted records. `end` may be unknown."""

    records: list[ConsumerRecord]
    position: int
    end: int | None


class StoredBatch(NamedTuple):
    """Kafka raises a partition's leader epoch each time that a broker takes the partition over."""

    leader_epoch: int
    records: list[Any]


def never_create_topics() -> None:
    """aiokafka's requests for metadata would bring a deleted topic back, with default settings."""
    client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


def new_batch(size: int) -> BatchBuilder:
    """An uncompressed batch for `send_batch`. A producer's own all have the same size."""
    return BatchBuilder(size, 0)


class Consumer(AIOKafkaConsumer):
    async def stop(self) -> None:
        """aiokafka cancels a fetch that is waiting for a lost broker, and lets that escape."""
        try:
            await super().stop()
        except asyncio.CancelledError:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            await self._client.close()

    async def fetch_from(
        self, offsets: Mapping[TopicPartition, int], wait: float
    ) -> dict[TopicPartition, Fetched]:
        """The records from these offsets on, of those partitions that are ours just now."""
        assignment = self._current_assignment()
        owned = assignment.tps if assignment and assignment.active else ()
        states = {place: assignment.state_value(place) for place in offsets if place in owned}
        for place, state in states.items():
            if not state.has_valid_position or state.position != offsets[place]:
                self.seek(place, offsets[place])
        self.resume(*states)
        try:
            async with asyncio.timeout(wait + 1):
                batches = await self.getmany(_NOWHERE, *states, timeout_ms=round(wait * 1000))
        except (TimeoutError, errors.NoOffsetForPartitionError):
            return {}
        if assignment is not self._current_assignment():
            # A rebalance put the positions back to the committed offsets while we waited.
            return {}
        if batches and all(state.position >= (state.lso or 0) for state in states.values()):
            # With no backlog, a fetch made ahead would be stale by the time that it is wanted.
            self.pause(*states)
        return {
            place: Fetched(batches.get(place, []), state.position, state.lso)
            for place, state in states.items()
        }

    async def committed_texts(self, places: list[TopicPartition]) -> dict[TopicPartition, str]:
        """The text beside each committed offset, which `committed` leaves out."""
        found = await self._coordinator.fetch_committed_offsets(places)
        return {place: committed.metadata for place, committed in found.items()}

    async def batch_at(self, place: TopicPartition, offset: int) -> StoredBatch | None:
        """The batch that holds an offset, or the next one. None if the offset is out of range."""
        if self._client.cluster.leader_for_partition(place) is None:
            self._client.add_topic(place.topic)
            await self._client.force_metadata_update()
        leader = self._client.cluster.leader_for_partition(place)
        try:
            if leader is None or leader < 0:
                raise errors.LeaderNotAvailableError
            # A broker sends one whole batch, however few bytes are asked for.
            request = FetchRequest(0, 0, 1, 0, [(place.topic, [(place.partition, offset, 1)])])
            [(_, [(_, code, *_, data)])] = (await self._client.send(leader, request)).topics
            if code and code != errors.OffsetOutOfRangeError.errno:
                raise errors.for_code(code)
        except errors.KafkaError:
            self._client.force_metadata_update()
            raise
        if not data:
            return None
        return StoredBatch(_BATCH_HEAD.unpack_from(data)[2], list(MemoryRecords(data).next_batch()))

    def _current_assignment(self) -> Any:
        subscription = self._subscription.subscription
        return subscription and subscription.assignment
