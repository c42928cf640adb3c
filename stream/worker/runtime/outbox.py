"""Writing to Kafka, in order and with nothing left to chance."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from itertools import count
from typing import NamedTuple, TypeVar

import msgspec
from aiokafka import AIOKafkaProducer, errors
from aiokafka.producer.message_accumulator import BatchBuilder

from vplatoon.model import Alert, Reject

from ...client.connection import BrokerError
from ...client.topics.topic import Topic
from ...wire import EPOCH_HEADER, alert_values

log = logging.getLogger("vplatoon")

T = TypeVar("T")

_PASSING = errors.KafkaTimeoutError, errors.KafkaConnectionError, errors.KafkaUnavailableError


async def patiently(doing: str, attempt: Callable[[], Awaitable[T]]) -> T:
    """Try for as long as Kafka is away. Only a refusal is an error."""
    for failures in count():
        try:
            return await attempt()
        except (errors.KafkaError, TimeoutError) as error:
            if not isinstance(error, (*_PASSING, TimeoutError)) and not error.retriable:
                raise BrokerError(f"Kafka refused to {doing}: {type(error).__name__}") from error
            log.warning("cannot %s (%s); trying again", doing, type(error).__name__)
        await asyncio.sleep(min(0.1 * (failures + 1), 1.0))
    raise AssertionError


class Record(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()


class Outbox:
    """Collects records until `deliver`, which returns once Kafka holds them all.

    A partition has one batch in flight, sent until it is confirmed. So a record may be repeated,
    which every reader allows for, but it never first appears after a later one.
    """

    def __init__(self, producer: AIOKafkaProducer) -> None:
        self._producer = producer
        self._records: dict[tuple[Topic, int], list[Record]] = defaultdict(list)
        self.size = 0

    def put(self, topic: Topic, partition: int, record: Record) -> None:
        self._records[topic, partition].append(record)
        self.size += len(record.value or b"")

    def put_alert(self, topic: Topic, alert: Alert, epoch: int | None) -> None:
        key, headers = alert.site.encode(), [(EPOCH_HEADER, b"%d" % (epoch or 0))]
        for value in alert_values(alert, topic.record_bytes - len(key)):
            self.put(topic, topic.partition_of(key), Record(key, value, headers))

    def put_reject(self, topic: Topic, partition: int, key: str, reject: Reject) -> None:
        room = topic.record_bytes - len(key)
        while len(value := msgspec.json.encode(reject)) > room and reject.record:
            shorter = reject.record[: min(room, len(reject.record) * 3 // 4)]
            reject = msgspec.structs.replace(reject, record=shorter)
        self.put(topic, partition % topic.partitions, Record(key.encode(), value))

    async def deliver(self) -> None:
        waiting, self._records, self.size = self._records, defaultdict(list), 0
        await asyncio.gather(*(self._send(*place, records) for place, records in waiting.items()))

    async def _send(self, topic: Topic, partition: int, records: list[Record]) -> None:
        sent = 0

        async def send_batch() -> int:
            batch = BatchBuilder(topic.batch_bytes, 0)
            for index in range(sent, len(records)):
                key, value, headers = records[index]
                if not batch.append(timestamp=None, key=key, value=value, headers=list(headers)):
                    break
            batch.close()
            await (await self._producer.send_batch(batch, topic.name, partition=partition))
            return int(batch.record_count())

        while sent < len(records):
            sent += await patiently(f"write to {topic.name}", send_batch)
