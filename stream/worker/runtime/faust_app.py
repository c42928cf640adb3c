"""The Faust app: it keeps the group membership, shares out partitions and fetches their records.

Its consumer is made to hand over whole batches, from the offsets that we name: a task goes on from
its checkpoint, where Faust would go on from the committed offset.
"""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import faust
from aiokafka import ConsumerRecord, OffsetAndMetadata, TopicPartition, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver

from ...client.connection import Connection
from .clients import METADATA_MS, Consumer
from .settings import Topics

#: Asking for a partition that nobody has keeps the membership alive while we read nothing.
_NOWHERE = TopicPartition("", 0)
_PATIENCE = 5.0


class Fetched(NamedTuple):
    """`position` is past any transaction markers and aborted records. `end` may be unknown."""

    records: list[ConsumerRecord]
    position: int
    end: int | None


def group_of(connection: Connection) -> str:
    return f"{connection.prefix}.workers"


class _BatchThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Consumer:
        app: Any = self.app
        session_ms = round(app.conf.broker_session_timeout * 1000)
        return Consumer(
            **app.connection.client_settings(),
            group_id=app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            # Input that has expired must raise, and not be passed over in silence.
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=100,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 6, 3000),
            rebalance_timeout_ms=3 * session_ms,
            request_timeout_ms=4 * session_ms,
            metadata_max_age_ms=METADATA_MS,
        )

    def _assignment(self) -> Any:
        subscription = self._ensure_consumer()._subscription.subscription
        return subscription and subscription.assignment

    async def fetch(
        self, offsets: Mapping[TopicPartition, int], wait: float
    ) -> dict[TopicPartition, Fetched]:
        consumer, assignment = self._ensure_consumer(), self._assignment()
        owned = assignment.tps if assignment and assignment.active else ()
        states = {place: assignment.state_value(place) for place in offsets if place in owned}
        for place, state in states.items():
            if not state.has_valid_position or state.position != offsets[place]:
                consumer.seek(place, offsets[place])
        try:
            async with asyncio.timeout(wait + 1):
                batches = await consumer.getmany(_NOWHERE, *states, timeout_ms=round(wait * 1000))
        except (TimeoutError, errors.NoOffsetForPartitionError):
            return {}
        if assignment is not self._assignment():
            # A rebalance put the positions back to the committed offsets while we waited.
            return {}
        return {
            place: Fetched(batches.get(place, []), state.position, state.lso)
            for place, state in states.items()
        }

    async def commit_notes(self, offsets: Mapping[TopicPartition, OffsetAndMetadata]) -> bool:
        with suppress(errors.KafkaError, TimeoutError):
            async with asyncio.timeout(_PATIENCE):
                await self._ensure_consumer().commit(dict(offsets))
            return True
        return False

    async def read_notes(self, places: list[TopicPartition]) -> dict[TopicPartition, str]:
        with suppress(errors.KafkaError, TimeoutError):
            async with asyncio.timeout(_PATIENCE):
                found = await self._ensure_consumer()._coordinator.fetch_committed_offsets(places)
            return {place: committed.metadata for place, committed in found.items()}
        return {}


class BatchConsumer(driver.Consumer):
    _thread: _BatchThread

    def _new_consumer_thread(self) -> _BatchThread:
        return _BatchThread(self, loop=self.loop, beacon=self.beacon)

    async def fetch(
        self, offsets: Mapping[TopicPartition, int], wait: float
    ) -> dict[TopicPartition, Fetched]:
        """The records from these offsets on, of those partitions that are ours just now."""
        return await self._thread.call_thread(self._thread.fetch, offsets, wait)

    async def commit_notes(self, offsets: Mapping[TopicPartition, OffsetAndMetadata]) -> bool:
        """Commit offsets, each with a note. A failure does no harm: checkpoints hold the truth."""
        return await self._thread.call_thread(self._thread.commit_notes, offsets)

    async def read_notes(self, places: list[TopicPartition]) -> dict[TopicPartition, str]:
        return await self._thread.call_thread(self._thread.read_notes, places)

    async def _drain_messages(self, fetcher: Any) -> None:
        """Records reach the agent through `fetch`, and not one by one."""

    async def perform_seek(self) -> None:
        """`fetch` does the seeking."""

    async def verify_all_partitions_active(self) -> None:
        """/healthz watches for a stall. Faust's check would take a quiet feed for one."""


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    enable_web = False


class WorkerApp(faust.App):
    BootStrategy = _ConsumerOnly

    def __init__(self, connection: Connection, topics: Topics, session_timeout: float) -> None:
        super().__init__(
            group_of(connection),
            broker=[f"kafka://{server}" for server in connection.servers],
            broker_session_timeout=session_timeout,
            broker_request_timeout=4 * session_timeout,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_wait_empty=False,
            web_enabled=False,
        )
        self.connection = connection
        # The conductor holds its topics weakly.
        self._input = self.topic(
            topics.input.name, topics.sites.name, value_serializer="raw", acks=False
        )
        self.topics.add(self._input)

    @property
    def consumer_is_up(self) -> bool:
        return bool(self.tables.started)

    def _new_consumer(self) -> BatchConsumer:
        return BatchConsumer(
            self.transport,
            callback=self.topics.on_message,
            on_partitions_revoked=self._on_partitions_revoked,
            on_partitions_assigned=self._on_partitions_assigned,
            beacon=self.beacon,
        )

    def _create_directories(self) -> None:
        """A worker keeps nothing on disk."""

    def _on_rebalance_when_stopped(self) -> None:
        """Faust would close the consumer from the wrong thread, and so not leave the group."""
