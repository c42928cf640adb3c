"""Receiving alerts, each once and in order."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple, Self

import msgspec
from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition, errors

from vplatoon.model import ALERT_SCHEMA, Alert

from ..wire import EPOCH_HEADER, Part
from .bookmark import Assembly, Bookmark, Rank
from .cluster import Cluster, explained, open_client
from .connection import Connection, check_name

log = logging.getLogger("vplatoon")

_PATIENCE_MS = 5000
#: After the last `end`, how long to wait for a site that we have not heard from.
_LINGER = 0.5

_decode = msgspec.json.Decoder(Alert | Part).decode


class _Delivery(NamedTuple):
    alert: Alert
    rank: Rank
    partition: TopicPartition
    restart_at: int


class Subscriber:
    """The alerts of all sites or of `sites`, without the repeats that follow a worker's crash.

    It starts with the next alert, or `from_start`, or `since` so many seconds ago. With a `name`
    it goes on from where the last subscriber of that name stopped: an alert counts as handled once
    the next is asked for, or the subscriber is closed without an error. With `until_end` it is
    `finished` when it is up to date and the latest alert of every site is `end`.
    Iterate over it or call `poll`, from one thread. It outlasts a broker's restart.
    """

    def __init__(
        self,
        connection: Connection | str = Connection(),  # noqa: B008
        *,
        from_start: bool = False,
        since: float | None = None,
        sites: Iterable[str] = (),
        name: str | None = None,
        until_end: bool = False,
    ) -> None:
        self._connection = connection = Connection.of(connection)
        self._sites = {sites} if isinstance(sites, str) else set(sites)
        self._until_end, self._is_named = until_end, name is not None
        group = name and f"{connection.prefix}.subscriber.{check_name(name, 'the name')}"
        with closing(Cluster(connection)) as cluster:
            self._topic = topic = cluster.topic(connection.topic("alerts"))
        self._partitions = [TopicPartition(topic.name, n) for n in range(topic.partitions)]
        #: How many repeats were dropped, and how many alerts were never seen.
        self.repeats = self.missed = 0
        self.finished = False
        self._waiting: deque[_Delivery] = deque()
        self._handed: list[_Delivery] = []
        self._unsaved: set[TopicPartition] = set()
        self._assemblies: dict[TopicPartition, Assembly] = defaultdict(Assembly)
        self._ended = dict.fromkeys(self._sites, False)
        self._last_heard = 0.0
        self._consumer = open_client(
            KafkaConsumer,
            connection,
            group_id=group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
            max_poll_records=2000,
            fetch_max_wait_ms=250,
            metrics_enabled=False,
        )
        try:
            with explained(connection, f"read {topic.name}"):
                self._bookmarks = self._find_places(from_start, since)
        except BaseException:
            self._consumer.close(timeout_ms=0)
            raise
        self._latest = {s: r for mark in self._bookmarks.values() for s, r in mark.seen.items()}
        self._unsaved.update(self._partitions)
        self._save()

    def _find_places(self, from_start: bool, since: float | None) -> dict[TopicPartition, Bookmark]:
        consumer, partitions = self._consumer, self._partitions
        consumer.assign(partitions)
        self._ends_at_start = ends = consumer.end_offsets(partitions, _PATIENCE_MS)
        starts = consumer.beginning_offsets(partitions, _PATIENCE_MS) if from_start else ends
        if since is not None and not from_start:
            moment = max(round((time.time() - since) * 1000), 0)
            found = consumer.offsets_for_times(dict.fromkeys(partitions, moment), _PATIENCE_MS)
            starts = {each: found[each].offset if found.get(each) else ends[each] for each in ends}
        bookmarks = {each: Bookmark(starts[each]) for each in partitions}
        for each in partitions:
            saved = self._is_named and consumer.committed(each, True, 4 * _PATIENCE_MS)
            if saved and 0 <= saved.offset <= ends[each]:
                bookmarks[each] = Bookmark.parse(saved.offset, saved.metadata)
            consumer.seek(each, bookmarks[each].offset)
        return bookmarks

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        if failed:
            self._handed.clear()
        self.close()

    def __iter__(self) -> Iterator[Alert]:
        while not self.finished:
            self._confirm()
            if not self._waiting:
                self._fetch(1.0)
            if self._waiting:
                self._handed.append(self._waiting.popleft())
                yield self._handed[-1].alert

    def poll(self, timeout: float = 1.0) -> list[Alert]:
        """The alerts that are there, or that come within `timeout` seconds."""
        self._confirm()
        if not self._waiting and not self.finished:
            self._fetch(timeout)
        self._handed += self._waiting
        self._waiting.clear()
        return [delivery.alert for delivery in self._handed]

    def check(self) -> None:
        """Raise `BrokerError` unless Kafka answers within 5 seconds."""
        with explained(self._connection, f"read {self._topic.name}"):
            self._consumer.end_offsets(self._partitions, _PATIENCE_MS)

    def close(self) -> None:
        try:
            self._confirm()
            self._save()
        finally:
            self._consumer.close(timeout_ms=1000)

    def _confirm(self) -> None:
        for alert, rank, partition, restart_at in self._handed:
            self._bookmarks[partition].offset = restart_at
            self._bookmarks[partition].note(alert.site, rank)
            self._unsaved.add(partition)
        self._handed = []

    def _save(self) -> None:
        if not self._is_named or not self._unsaved:
            return
        marks = {each: self._bookmarks[each] for each in self._unsaved}
        offsets = {each: OffsetAndMetadata(m.offset, m.text(), -1) for each, m in marks.items()}
        with explained(self._connection, "save the subscriber's place"):
            try:
                self._consumer.commit(offsets, timeout_ms=_PATIENCE_MS)
                self._unsaved.clear()
            except errors.KafkaError as error:
                if not error.retriable:
                    raise
                log.warning("the subscriber's place is not saved yet: Kafka does not answer")

    def _fetch(self, timeout: float) -> None:
        self._save()
        all_ended = self._until_end and bool(self._ended) and all(self._ended.values())
        with explained(self._connection, f"read {self._topic.name}"):
            wait = min(timeout, 0.1) if all_ended else timeout
            for partition, records in self._consumer.poll(round(wait * 1000)).items():
                for record in records:
                    self._receive(partition, record)
            self.finished = all_ended and not self._waiting and self._is_up_to_date()

    def _is_up_to_date(self) -> bool:
        if not self._sites and time.monotonic() < self._last_heard + _LINGER:
            return False
        ends = self._ends_at_start.items()
        return all((self._consumer.position(each, 100) or 0) >= end for each, end in ends)

    def _receive(self, partition: TopicPartition, record: Any) -> None:
        assembly = self._assemblies[partition]
        try:
            alert = _decode(record.value or b"")
            known = self._latest.get(alert.site, Rank(0, 0))
            epoch = int(dict(record.headers).get(EPOCH_HEADER) or known.epoch)
            if alert.schema != ALERT_SCHEMA:
                raise ValueError(f"it has schema {alert.schema}")
            if not self._is_wanted(alert.site, Rank(epoch, alert.seq)):
                return
            if isinstance(alert, Part):
                if (whole := assembly.add(alert, record.offset)) is None:
                    return
                alert = msgspec.json.decode(whole, type=Alert)
        except (ValueError, msgspec.DecodeError, RecursionError):
            place = f"{partition.topic}[{partition.partition}]@{record.offset}"
            log.warning("skipped %s, which is not an alert of schema %d", place, ALERT_SCHEMA)
            return
        assembly.forget(alert.site)
        rank, restart_at = Rank(epoch, alert.seq), assembly.restart_at(record.offset + 1)
        self._note(alert, rank)
        self._waiting.append(_Delivery(alert, rank, partition, restart_at))

    def _is_wanted(self, site: str, rank: Rank) -> bool:
        if self._sites and site not in self._sites:
            return False
        latest = self._latest.get(site)
        is_repeat = latest is not None and rank <= latest
        self.repeats += is_repeat
        return not is_repeat

    def _note(self, alert: Alert, rank: Rank) -> None:
        latest = self._latest.get(alert.site)
        if latest and latest.epoch == rank.epoch and (hole := rank.seq - latest.seq - 1):
            self.missed += hole
            log.warning("%d alerts of site %r expired before they were read", hole, alert.site)
        self._latest[alert.site] = rank
        self._ended[alert.site] = alert.type == "end"
        self._last_heard = time.monotonic()
