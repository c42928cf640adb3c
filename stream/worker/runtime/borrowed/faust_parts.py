"""The Faust app: it keeps the group membership, shares out partitions and fetches their records.

Its consumer is made to hand over whole batches, from the offsets that we name: a task goes on from
its checkpoint, where Faust would go on from the committed offset.
"""

from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

import faust
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver

from .aiokafka_parts import Consumer

T = TypeVar("T")


class _BatchThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Consumer:
        app: Any = self.app
        return app.make_consumer()


class BatchConsumer(driver.Consumer):
    _thread: _BatchThread

    def _new_consumer_thread(self) -> _BatchThread:
        return _BatchThread(self, loop=self.loop, beacon=self.beacon)

    async def call(self, action: Callable[[Consumer], Awaitable[T]]) -> T:
        """Use the group's consumer, in the thread that it lives in."""

        async def run() -> T:
            return await action(self._thread._ensure_consumer())

        return await self._thread.call_thread(run)

    async def _drain_messages(self, fetcher: Any) -> None:
        """Records reach the agent through `call`, and not one by one."""

    async def perform_seek(self) -> None:
        """Each fetch names its offsets."""

    async def verify_all_partitions_active(self) -> None:
        """/healthz watches for a stall. Faust's check would take a quiet feed for one."""


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    enable_web = False


class WorkerApp(faust.App):
    """An app that subscribes to `topics` with the consumer that `make_consumer` gives it."""

    BootStrategy = _ConsumerOnly

    def __init__(
        self,
        group: str,
        topics: Iterable[str],
        make_consumer: Callable[[], Consumer],
        **settings: Any,
    ) -> None:
        super().__init__(
            group,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_wait_empty=False,
            web_enabled=False,
            **settings,
        )
        self.make_consumer = make_consumer
        # The conductor holds its topics weakly.
        self._input = self.topic(*topics, value_serializer="raw", acks=False)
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
