"""Where a named subscriber keeps its place.

The place is the committed offsets of its consumer group, where lag monitors and Kafka's own tools
find it. But Kafka forgets those after `offsets.retention.minutes`, and when their topic is deleted,
and the subscriber would then pass for a new one. So a spare copy goes to a compacted topic.
"""

import logging
import time
from collections.abc import Iterable, Mapping

import msgspec
from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition, errors

from vplatoon.versioned import Versioned, decode_versioned

from ..cluster import Cluster, explained, open_client
from ..failures import BrokerError, Unreachable
from ..publishing.producers import open_producer
from .bookmark import ROOM, Bookmark
from .log import PATIENCE, TopicLog
from .reader import may_pass

log = logging.getLogger("vplatoon")

_PATIENCE_MS = round(PATIENCE * 1000)
#: Seconds between commits, at least and at most. Event Hubs takes four a second, and Kafka keeps
#: one for a minute or more.
_COMMIT_SOONEST, _COMMIT_LATEST = 0.3, 20.0
_COPY_EVERY = 60.0


class _PlaceCopy(Versioned):
    #: Each partition's offset and the text beside it.
    bookmarks: dict[int, tuple[int, str]]


class PlaceKeeper:
    """Saves and finds the place of the subscriber `name` in `topic`."""

    def __init__(self, cluster: Cluster, topic: str, name: str) -> None:
        self._cluster, self._connection = cluster, cluster.connection
        self._topic, self._name = topic, name
        self._key = f"{name}/{topic}".encode()
        self._committed: Mapping[int, Bookmark] = {}
        self._copied: Mapping[int, Bookmark] = {}
        self._tried_at = self._renewed_at = self._copied_at = -_COPY_EVERY
        self._is_behind, self._room = False, ROOM
        #: False once the copy was refused: a place that is not found may then have expired.
        self.has_copy = True
        self._consumer = open_client(
            KafkaConsumer,
            self._connection,
            group_id=self._connection.subscriber_group(name),
            enable_auto_commit=False,
            metrics_enabled=False,
        )

    def close(self) -> None:
        self._consumer.close(timeout_ms=1000)

    @property
    def is_due(self) -> bool:
        """Whether it is time for `save`."""
        return time.monotonic() >= self._tried_at + _COMMIT_SOONEST

    def find(self, partitions: Iterable[int]) -> dict[int, Bookmark]:
        """The saved place, or nothing if the name is new."""
        partitions = list(partitions)
        found = self._find_committed(self._topic, partitions)
        return found if len(found) == len(partitions) else self._read_copy() | found

    def has_read(self, topic: str) -> bool:
        """Whether this name has a place in another topic."""
        try:
            return bool(self._find_committed(topic, [0]))
        except Unreachable:
            raise
        except BrokerError:  # It may not even see that topic.
            return False

    def _find_committed(self, topic: str, partitions: Iterable[int]) -> dict[int, Bookmark]:
        found = {}
        with explained(self._connection, f"find the place of the subscriber {self._name}"):
            for each in partitions:
                saved = self._consumer.committed(
                    TopicPartition(topic, each), True, 4 * _PATIENCE_MS
                )
                if saved and saved.offset >= 0:
                    found[each] = Bookmark.parse(saved.offset, saved.metadata)
        return found

    def save(self, place: Mapping[int, Bookmark], is_last: bool = False) -> None:
        """Commit what has changed, and now and then all, so that none of it expires."""
        now = time.monotonic()
        if now >= self._renewed_at + _COMMIT_LATEST:
            self._committed, self._renewed_at = {}, now
        changed = {each: mark for each, mark in place.items() if mark != self._committed.get(each)}
        if changed:
            self._is_behind = not self._commit(changed)
            self._committed = {} if self._is_behind else place
            self._tried_at = time.monotonic()
        is_time_to_copy = is_last or now >= self._copied_at + _COPY_EVERY
        if is_time_to_copy and self.has_copy and place != self._copied:
            self._write_copy(place)

    def _commit(self, changed: Mapping[int, Bookmark]) -> bool:
        offsets = {
            TopicPartition(self._topic, each): OffsetAndMetadata(
                mark.cursor.offset, mark.text(self._room), -1
            )
            for each, mark in changed.items()
        }
        with explained(self._connection, f"save the place of the subscriber {self._name}"):
            try:
                self._consumer.commit(offsets, timeout_ms=_PATIENCE_MS)
            except errors.KafkaError as error:
                if isinstance(error, errors.OffsetMetadataTooLargeError) and self._room > 250:
                    self._room //= 2  # Event Hubs keeps 1,024 characters.
                    return self._commit(changed)
                if not may_pass(error):
                    raise
                if not self._is_behind:
                    log.warning("the subscriber's place is not saved yet: Kafka does not take it")
                return False
        return True

    def _read_copy(self) -> dict[int, Bookmark]:
        name, value = self._connection.topic("bookmarks"), None
        try:
            self._cluster.topic(name, compacted=True, partitions=1)
            with explained(self._connection, f"read {name}"):
                copies = TopicLog(self._cluster.admin, name)
                copies.refresh()
                for record in copies.between(0, copies.oldest(0), copies.end(0)):
                    value = record.value if record.key == self._key else value
        except Unreachable:
            raise
        except BrokerError as error:
            self._do_without_copy(error)
        if value is None:
            return {}
        copy = decode_versioned(value, {1: _PlaceCopy}, "the copy of this subscriber's place")
        return {each: Bookmark.parse(*saved) for each, saved in copy.bookmarks.items()}

    def _write_copy(self, place: Mapping[int, Bookmark]) -> None:
        name, self._copied_at = self._connection.topic("bookmarks"), time.monotonic()
        copy = _PlaceCopy(1, {each: (m.cursor.offset, m.text()) for each, m in place.items()})
        settings = {"enable_idempotence": False, "acks": "all", "max_block_ms": _PATIENCE_MS}
        try:
            self._cluster.topic(name, compacted=True, partitions=1)
            with (
                explained(self._connection, f"write to {name}"),
                open_producer(self._connection, **settings) as producer,
            ):
                delivery = producer.send(name, msgspec.msgpack.encode(copy), self._key, partition=0)
                delivery.get(PATIENCE)
            self._copied = place
        except Unreachable as error:
            log.warning("the copy of the subscriber's place is not saved yet: %s", error)
        except BrokerError as error:
            self._do_without_copy(error)

    def _do_without_copy(self, error: BrokerError) -> None:
        self.has_copy = False
        log.warning(
            "the subscriber %s will lose its place if it is stopped for longer than the broker's "
            "offsets.retention.minutes, since it %s",
            self._name,
            error,
        )
