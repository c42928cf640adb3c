"""All that the clients borrow from the insides of kafka-python and aiokafka.

kafka-python's consumer knows a topic only by its name, and rides out a broker's restart without
telling, though the log may be another one afterwards. So a subscriber sends its own requests over
kafka-python's connections, and parses the answers with aiokafka's compiled code, which is faster.
"""

from concurrent.futures import Future
from typing import Any, Protocol

from aiokafka.record.memory_records import MemoryRecords
from kafka import KafkaAdminClient, KafkaProducer, errors


class LogRecord(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> list[tuple[str, bytes | None]]: ...


def never_create_topics(producer: KafkaProducer) -> None:
    """kafka-python takes `allow_auto_create_topics=False`, and does not pass it on.

    A broker would then make a deleted topic anew, with its own defaults.
    """
    producer._metadata.config["allow_auto_create_topics"] = False


def abandon_records(producer: KafkaProducer) -> None:
    """Fail all that is still on its way. `close` would raise, and leave it to be retried."""
    producer._sender.force_close()
    producer._sender.join(2)


def send(admin: KafkaAdminClient, request: Any, node: int | None = None) -> "Future[Any]":
    """Send one request to a broker, or to any. It is never sent again."""
    manager, answer = admin._manager, Future[Any]()

    async def exchange() -> None:
        try:
            if node is not None and manager.cluster.broker_metadata(node) is None:
                manager.cluster.request_update()
                raise errors.NodeNotReadyError(node)
            answer.set_result(await manager.send(request, node_id=node))
        except Exception as error:
            answer.set_exception(error)

    manager.call_soon(exchange)
    return answer


def records_in(data: bytes | None, offset: int) -> tuple[list[LogRecord], int]:
    """The records of a fetch from `offset` on, in any codec, and the offset to fetch next."""
    batches, records = MemoryRecords(bytes(data or b"")), list[LogRecord]()
    batch: Any
    while (batch := batches.next_batch()) is not None:
        if not batch.validate_crc():
            raise errors.CorruptRecordError(f"the records at offset {offset} are damaged")
        if not batch.is_control_batch:
            records += [record for record in batch if record.offset >= offset]
        offset = max(offset, batch.next_offset)
    return records, offset
