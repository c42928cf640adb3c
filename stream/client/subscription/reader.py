"""Reading a topic that may be cut, made anew or deleted, without passing over anything unsaid.

An offset alone does not say what was read: after a power cut, other records stand at the same
offsets. So a cursor also has the topic's id and an anchor, the fingerprint of the last record read.
Whenever contact with a partition was broken, both are checked before it is read any further.
"""

import logging
import time
import zlib
from collections import defaultdict
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from kafka import errors

from ..borrowed import LogRecord
from .log import PATIENCE, Stretch, TopicLog, stretch_of

log = logging.getLogger("vplatoon")

#: Seconds: for which a broker holds an empty fetch, between retries, and between looks for new
#: partitions.
_FETCH_WAIT, _RETRY_AFTER, _REFRESH_EVERY = 0.25, 0.5, 10.0


class Anchor(NamedTuple):
    """The fingerprint of a record."""

    offset: int
    timestamp: int
    checksum: int

    @classmethod
    def of(cls, record: LogRecord) -> "Anchor":
        return cls(record.offset, record.timestamp, zlib.crc32(record.value or b""))


class Cursor(NamedTuple):
    """The next offset to read. The anchor lies beyond it if some records are to be read again."""

    offset: int
    topic_id: str | None = None
    anchor: Anchor | None = None

    def after(self, record: LogRecord | None, offset: int) -> "Cursor":
        """The cursor at `offset`, once `record` has been read."""
        if record is None or (self.anchor and record.offset <= self.anchor.offset):
            return self._replace(offset=offset)
        return Cursor(offset, self.topic_id, Anchor.of(record))


def cursor_at(topic: TopicLog, partition: int, offset: int) -> Cursor:
    """A cursor that counts everything before `offset` as read."""
    before = topic.record_at(partition, offset - 1) if offset else None
    return Cursor(offset, topic.id).after(before, offset)


def may_pass(error: errors.KafkaError) -> bool:
    """Whether it is an absence or a change, and not a refusal."""
    passing = errors.KafkaTimeoutError, errors.KafkaConnectionError, errors.OffsetOutOfRangeError
    return bool(error.retriable) or isinstance(error, passing)


class _Request(NamedTuple):
    cursors: dict[int, Cursor]
    sent_at: float


class TopicReader:
    """Call `check` and then `fetch`, and move `cursors` on by what was used.

    Both raise only for a refusal. `trouble` has what else went wrong, and since when.
    """

    def __init__(self, topic: TopicLog, cursors: dict[int, Cursor]) -> None:
        self.topic, self.cursors = topic, cursors
        self.trouble: tuple[errors.KafkaError, float] | None = None
        self._doubted = set(cursors)
        self._requests: dict[Future[Any], _Request] = {}
        self._refreshed_at = -_REFRESH_EVERY

    def check(self) -> set[int]:
        """Check the partitions that are in doubt. Return those whose cursors had to move."""
        moved: set[int] = set()
        since = time.monotonic() - self._refreshed_at
        if since < (_RETRY_AFTER if self._doubted else _REFRESH_EVERY):
            return moved
        try:
            self._refresh(moved)
            for partition in sorted(self._doubted):
                if self._settle(partition):
                    moved.add(partition)
        except errors.KafkaError as error:
            self.doubt(error, *self.cursors)
        self._refreshed_at = time.monotonic()
        return moved

    def fetch(self, timeout: float) -> dict[int, Stretch]:
        """What follows each partition's cursor, as soon as any broker answers."""
        self._send_requests()
        if not self._requests:
            time.sleep(min(timeout, _RETRY_AFTER))
        wait(self._requests, min(timeout, PATIENCE), FIRST_COMPLETED)
        stretches, now = {}, time.monotonic()
        for answer, (cursors, sent_at) in list(self._requests.items()):
            if not answer.done() and now < sent_at + PATIENCE:
                continue
            del self._requests[answer]
            for partition, cursor in cursors.items():
                if partition in self._doubted or cursor != self.cursors.get(partition):
                    continue
                try:
                    if not answer.done():
                        raise errors.KafkaTimeoutError
                    stretches[partition] = stretch_of(answer.result(), partition, cursor.offset)
                except errors.KafkaError as error:
                    self.doubt(error, partition)
        if stretches and not self._doubted:
            self.trouble = None
        return stretches

    def doubt(self, error: errors.KafkaError, *partitions: int) -> None:
        """Check these partitions before they are read again. A refusal is raised."""
        if not may_pass(error):
            raise error
        self._doubted.update(partitions)
        waited = PATIENCE if isinstance(error, errors.KafkaTimeoutError) else 0
        self.trouble = error, self.trouble[1] if self.trouble else time.monotonic() - waited

    def _send_requests(self) -> None:
        busy = {partition for request in self._requests.values() for partition in request.cursors}
        by_leader: dict[int, dict[int, Cursor]] = defaultdict(dict)
        # The longest unheard first, as a broker fills its answer in the order of the request.
        for partition in sorted(self.cursors.keys() - busy - self._doubted, key=self._last_written):
            by_leader[self.topic.leaders[partition].node][partition] = self.cursors[partition]
        for cursors in by_leader.values():
            offsets = {partition: cursor.offset for partition, cursor in cursors.items()}
            answer = self.topic.fetch(offsets, _FETCH_WAIT)
            self._requests[answer] = _Request(cursors, time.monotonic())

    def _last_written(self, partition: int) -> int:
        anchor = self.cursors[partition].anchor
        return anchor.timestamp if anchor else 0

    def _refresh(self, moved: set[int]) -> None:
        topic, before = self.topic, self.topic.leaders
        topic.refresh()
        ids = {cursor.topic_id for cursor in self.cursors.values()} - {None}
        if (topic.id and ids - {topic.id}) or self.cursors.keys() - topic.leaders.keys():
            log.warning(
                "%s was deleted and made anew: what had not been read of the old topic is lost, "
                "and the new one is read from its start",
                topic.name,
            )
            moved.update(self.cursors)
            self.cursors.clear()
            self._doubted.clear()
        for partition, leader in topic.leaders.items():
            if partition not in self.cursors or leader != before.get(partition):
                self.cursors.setdefault(partition, Cursor(0, topic.id))
                self._doubted.add(partition)

    def _settle(self, partition: int) -> bool:
        """Check one cursor, and return whether it had to move."""
        for request in self._requests.values():
            request.cursors.pop(partition, None)  # Its answer may hold what has been cut off since.
        try:
            cursor = self.cursors[partition]._replace(topic_id=self.topic.id)
            self.cursors[partition] = true = self._true_cursor(partition, cursor)
        except errors.KafkaTimeoutError:
            raise  # Do not wait as long again for each of the others.
        except errors.KafkaError as error:
            self.doubt(error, partition)
            return False
        self._doubted.remove(partition)
        return true != cursor

    def _true_cursor(self, partition: int, cursor: Cursor) -> Cursor:
        topic, anchor = self.topic, cursor.anchor
        where = f"{topic.name}[{partition}]"
        oldest, end = topic.oldest(partition), topic.end(partition)
        if cursor.offset < oldest:
            log.warning(
                "%s records of %s expired before they were read; raise its retention.ms",
                f"{oldest - cursor.offset:,}",
                where,
            )
            return cursor._replace(offset=oldest)
        if cursor.offset <= end and (not anchor or anchor.offset < oldest):
            return cursor
        if anchor and cursor.offset <= end:
            record = topic.record_at(partition, anchor.offset)
            if record is not None and Anchor.of(record) == anchor:
                return cursor
        # What survived is no younger than the anchor, and what took the place of the rest is.
        offset = topic.first_since(partition, anchor.timestamp + 1) if anchor else oldest
        true = cursor_at(topic, partition, min(offset, cursor.offset))
        log.warning(
            "%s was cut short, as by a power cut: going on from offset %d, not %d. What was cut "
            "off unread is lost, unless a worker sends it again; more replicas prevent this",
            where,
            true.offset,
            cursor.offset,
        )
        return true
