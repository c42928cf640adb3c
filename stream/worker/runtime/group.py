"""A worker's place in the consumer group: its partitions, their records and the notes on them."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

from aiokafka import OffsetAndMetadata, TopicPartition, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

from ...client.connection import Connection
from .borrowed.aiokafka_parts import Consumer, Fetched
from .borrowed.faust_parts import BatchConsumer, WorkerApp
from .clients import METADATA_MS, REQUEST_MS
from .continuity.trail import TaskNote
from .patience import ATTEMPT_SECONDS, patiently
from .settings import Topics

#: In a backlog, about 50,000 sightings as JSON. Each batch has a cost of its own in every stage.
_FETCH_BYTES = 4 * 2**20

T = TypeVar("T")


def group_of(connection: Connection) -> str:
    return f"{connection.prefix}.workers"


class Share(NamedTuple):
    """The partitions that one generation of the group gave us."""

    generation: int
    places: set[TopicPartition]


class Membership:
    """`share` is None during a rebalance, which waits a little for `released` to be set."""

    def __init__(self, connection: Connection, topics: Topics, session_timeout: float) -> None:
        self._connection, self._session_timeout = connection, session_timeout
        self.share: Share | None = None
        self.released = asyncio.Event()
        self.app = WorkerApp(
            group_of(connection),
            [topics.input.name, topics.sites.name],
            self._make_consumer,
            broker=[f"kafka://{server}" for server in connection.servers],
            broker_session_timeout=session_timeout,
            broker_request_timeout=4 * session_timeout,
        )
        self.app.on_partitions_assigned.connect(self._on_assigned)
        self.app.on_partitions_revoked.connect(self._on_revoked)

    async def fetch(
        self, offsets: Mapping[TopicPartition, int], wait: float
    ) -> dict[TopicPartition, Fetched]:
        """The records from these offsets on, of those partitions that are ours just now."""
        return await self._call(lambda consumer: consumer.fetch_from(offsets, wait))

    async def commit(self, offsets: Mapping[TopicPartition, OffsetAndMetadata]) -> bool:
        """Commit offsets, each with a note. One that fails is made good by the next."""

        async def attempt(consumer: Consumer) -> bool:
            with suppress(errors.KafkaError, TimeoutError):
                await asyncio.wait_for(consumer.commit(dict(offsets)), ATTEMPT_SECONDS)
                return True
            return False

        return await self._call(attempt)

    async def notes(self, places: list[TopicPartition]) -> dict[TopicPartition, TaskNote]:
        """What the owners of these partitions last said of them."""

        async def attempt(consumer: Consumer) -> dict[TopicPartition, str]:
            return await asyncio.wait_for(consumer.committed_texts(places), ATTEMPT_SECONDS)

        doing = f"read the offsets of the group {group_of(self._connection)}"
        texts = await patiently(doing, lambda: self._call(attempt)) if places else {}
        return {place: TaskNote.parse(texts.get(place)) for place in places}

    async def _call(self, action: Callable[[Consumer], Awaitable[T]]) -> T:
        return await cast(BatchConsumer, self.app.consumer).call(action)

    def _make_consumer(self) -> Consumer:
        session_ms = round(self._session_timeout * 1000)
        return Consumer(
            **self._connection.aiokafka_settings(),
            group_id=group_of(self._connection),
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            # Input that has expired must raise, and not be passed over in silence.
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=100,
            max_partition_fetch_bytes=_FETCH_BYTES,
            fetch_max_bytes=4 * _FETCH_BYTES,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 6, 3000),
            rebalance_timeout_ms=3 * session_ms,
            request_timeout_ms=max(4 * session_ms, REQUEST_MS),
            metadata_max_age_ms=METADATA_MS,
        )

    async def _on_assigned(self, *arguments: Any, **_: Any) -> None:
        _app, places = arguments
        owned = {TopicPartition(place.topic, place.partition) for place in places}
        self.share = Share(self.app.consumer_generation_id, owned)

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        """Wait a little for a checkpoint. Without one, the next owner only has more to repeat."""
        self.share, self.released = None, asyncio.Event()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._session_timeout / 2):
                await self.released.wait()
