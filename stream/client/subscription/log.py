"""Questions to the brokers about one topic. Each is asked once, and a failure is raised."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple
from uuid import UUID

from kafka import KafkaAdminClient, errors
from kafka.protocol.consumer import FetchRequest, ListOffsetsRequest
from kafka.protocol.metadata import MetadataRequest

from ..borrowed import LogRecord, records_in, send

#: Seconds to wait for an answer.
PATIENCE = 5.0
_OLDEST, _END = -2, -1
_PARTITION_BYTES, _FETCH_BYTES = 2**20, 8 * 2**20


class Leader(NamedTuple):
    """`epoch` rises whenever a partition changes hands, and when its broker starts again."""

    node: int
    epoch: int


class Stretch(NamedTuple):
    """Records that follow each other in a partition, and the offset after them."""

    records: list[LogRecord]
    position: int


class TopicLog:
    """A topic, as `refresh` last saw it.

    A fetch names the topic by its id and each leader by its epoch. So it fails if the topic was
    made anew or a broker started again since then, and never reads another log unawares.
    """

    def __init__(self, admin: KafkaAdminClient, name: str) -> None:
        self._admin, self.name = admin, name
        #: None on brokers that have no topic ids.
        self.id: str | None = None
        self.leaders: dict[int, Leader] = {}

    def refresh(self) -> None:
        """Look up the topic's id, and its partitions with their leaders."""
        wanted = [MetadataRequest.MetadataRequestTopic(name=self.name)]
        (topic,) = self._ask(MetadataRequest(topics=wanted, allow_auto_topic_creation=False)).topics
        _raise_for(topic.error_code)
        self.id = str(topic.topic_id) if topic.topic_id else None
        self.leaders = {
            each.partition_index: Leader(each.leader_id, each.leader_epoch)
            for each in topic.partitions
        }

    def oldest(self, partition: int) -> int:
        """The first offset that has not expired."""
        return self._offset(partition, _OLDEST)

    def end(self, partition: int) -> int:
        """The offset that the next record will get."""
        return self._offset(partition, _END)

    def first_since(self, partition: int, milliseconds: int) -> int:
        """The offset of the first record that was written at this Unix time or later."""
        end = self.end(partition)
        found = self._offset(partition, max(milliseconds, 0))
        return end if found < 0 else found

    def fetch(self, offsets: Mapping[int, int], wait: float, size: int = 0) -> "Future[Any]":
        """Start to read partitions that have one leader. `stretch_of` takes the answer apart."""
        wanted = FetchRequest.FetchTopic
        partitions = [
            wanted.FetchPartition(
                partition=partition,
                current_leader_epoch=self.leaders[partition].epoch,
                fetch_offset=offset,
                partition_max_bytes=size or _PARTITION_BYTES,
            )
            for partition, offset in offsets.items()
        ]
        topic_id = UUID(self.id) if self.id else None
        request = FetchRequest(
            max_wait_ms=round(wait * 1000),
            min_bytes=1,
            max_bytes=_FETCH_BYTES,
            topics=[wanted(topic=self.name, topic_id=topic_id, partitions=partitions)],
            max_version=13 if topic_id else 12,
        )
        return send(self._admin, request, self._node(next(iter(offsets))))

    def record_at(self, partition: int, offset: int) -> LogRecord | None:
        """None if there is no such record, or no longer."""
        try:
            records = self._read(partition, offset, size=1).records
        except errors.OffsetOutOfRangeError:
            return None
        return records[0] if records and records[0].offset == offset else None

    def between(self, partition: int, low: int, high: int) -> Iterator[LogRecord]:
        """The records from offset `low` up to `high`."""
        while low < high:
            records, position = self._read(partition, low)
            yield from (record for record in records if record.offset < high)
            low = position if position > low else high

    def _read(self, partition: int, offset: int, size: int = 0) -> Stretch:
        return stretch_of(_result(self.fetch({partition: offset}, 0, size)), partition, offset)

    def _offset(self, partition: int, moment: int) -> int:
        wanted = ListOffsetsRequest.ListOffsetsTopic
        places = [wanted.ListOffsetsPartition(partition_index=partition, timestamp=moment)]
        request = ListOffsetsRequest(
            replica_id=-1, topics=[wanted(name=self.name, partitions=places)], min_version=1
        )
        (found,) = self._ask(request, self._node(partition)).topics[0].partitions
        _raise_for(found.error_code)
        return int(found.offset)

    def _node(self, partition: int) -> int:
        if (node := self.leaders[partition].node) < 0:
            raise errors.LeaderNotAvailableError(f"partition {partition} has no leader")
        return node

    def _ask(self, request: Any, node: int | None = None) -> Any:
        return _result(send(self._admin, request, node))


def stretch_of(answer: Any, partition: int, offset: int) -> Stretch:
    """One partition's share of the answer to a fetch from `offset`."""
    _raise_for(answer.error_code)
    for topic in answer.responses:
        for share in topic.partitions:
            if share.partition_index == partition:
                _raise_for(share.error_code)
                return Stretch(*records_in(share.records, offset))
    return Stretch([], offset)


def _result(answer: "Future[Any]") -> Any:
    try:
        return answer.result(PATIENCE)
    except TimeoutError:
        raise errors.KafkaTimeoutError from None


def _raise_for(code: int) -> None:
    if code:
        raise errors.for_code(code)()
