"""The new messages of a topic, and the place that each of them leads to."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from kafka import errors

from vplatoon.collector import collector_paused

from ..borrowed import LogRecord
from .bookmark import Bookmark
from .log import Stretch, TopicLog
from .messages import Message, MessageDecoder, UnknownMessage
from .reader import TopicReader
from .repeats import Rank, RepeatFilter

log = logging.getLogger("vplatoon")

#: After the last `end`, how long to wait for a site that we have not heard from.
_LINGER = 0.5


class Arrivals(NamedTuple):
    """New messages, and the places `before` and `after` them.

    Each has a step: its partition, its rank, its last record, and where to restart after it.
    """

    before: dict[int, Bookmark]
    messages: list[Message]
    steps: list[tuple[int, Rank, LogRecord, int]]
    after: dict[int, Bookmark]

    def place_after(self, count: int) -> dict[int, Bookmark]:
        """The place once the first `count` messages have been handled."""
        cursors = {partition: mark.cursor for partition, mark in self.before.items()}
        seen = {partition: dict(mark.seen) for partition, mark in self.before.items()}
        for message, step in zip(self.messages[:count], self.steps, strict=False):
            partition, rank, record, restart_at = step
            seen[partition][message.site] = rank
            cursors[partition] = cursors[partition].after(record, restart_at)
        return {partition: Bookmark(cursors[partition], seen[partition]) for partition in cursors}


class Intake:
    """Reads on from a place. With `sites`, it passes over all other sites."""

    def __init__(
        self, topic: TopicLog, place: Mapping[int, Bookmark], sites: Collection[str], relays: bool
    ) -> None:
        self._topic, self._sites = topic, sites
        self.reader = TopicReader(topic, {each: mark.cursor for each, mark in place.items()})
        latest = {site: rank for mark in place.values() for site, rank in mark.seen.items()}
        self.filter = RepeatFilter(topic, latest)
        self._homes = {site: each for each, mark in place.items() for site in mark.seen}
        self._decoders: dict[int, MessageDecoder] = defaultdict(lambda: MessageDecoder(relays))
        self._ends_at_start = {each: topic.end(each) for each in place if each in topic.leaders}
        # A bookmark of version 1 has no anchor. Its ranks must tell what had been handled.
        self._unanchored = {
            site: (rank, self._ends_at_start.get(each, 0))
            for each, mark in place.items()
            if mark.cursor.anchor is None and mark.cursor.topic_id is None
            for site, rank in mark.seen.items()
        }
        self._has_ended = dict.fromkeys(sites, False)
        self._last_heard = 0.0
        self._gathered: Arrivals | None = None
        self._unknown_types: set[str] = set()
        self.reader.check()

    def place(self) -> dict[int, Bookmark]:
        """The place after all that `take` has returned."""
        place = {}
        for each, cursor in self.reader.cursors.items():
            offset = self._decoders[each].restart_at(cursor.offset)
            place[each] = Bookmark(cursor._replace(offset=offset), {})
        for site, rank in self.filter.latest.items():
            if self._homes[site] in place:
                place[self._homes[site]].seen[site] = rank
        return place

    @property
    def all_have_ended(self) -> bool:
        """Whether the latest message of every site is `end`."""
        return bool(self._has_ended) and all(self._has_ended.values())

    @property
    def is_up_to_date(self) -> bool:
        """Whether all that the topic had at the start has been read."""
        if not self._sites and time.monotonic() < self._last_heard + _LINGER:
            return False
        ends, cursors = self._ends_at_start, self.reader.cursors
        return all(cursor.offset >= ends.get(each, 0) for each, cursor in cursors.items())

    def take(self, timeout: float) -> Arrivals:
        """What is there, or comes within `timeout` seconds. It may return early with nothing."""
        for partition in self.reader.check():
            self._decoders.pop(partition, None)
        # If the last call was interrupted, what it had gathered is still to be returned.
        self._gathered = arrivals = self._gathered or Arrivals(self.place(), [], [], {})
        stretches = self.reader.fetch(timeout)
        with collector_paused():
            for partition, stretch in stretches.items():
                self._sift(partition, stretch, arrivals)
        arrivals.after.update(self.place())
        self._gathered = None
        if arrivals.messages:
            self._last_heard = time.monotonic()
        return arrivals

    def _sift(self, partition: int, stretch: Stretch, arrivals: Arrivals) -> None:
        cursor, last, position = self.reader.cursors[partition], None, stretch.position
        handled = cursor.anchor.offset if cursor.anchor else -1
        if not stretch.records:
            self._ends_at_start.pop(partition, None)
        for record in stretch.records:
            try:
                self._receive(partition, record, record.offset <= handled, arrivals)
            except ValueError as error:
                log.warning(
                    "skipped %s[%d]@%d: %s", self._topic.name, partition, record.offset, error
                )
            except errors.KafkaError as error:  # While looking back. The record is read again.
                self.reader.doubt(error, partition)
                position = record.offset
                break
            last = record
        self.reader.cursors[partition] = cursor.after(last, position)

    def _receive(
        self, partition: int, record: LogRecord, was_handled: bool, arrivals: Arrivals
    ) -> None:
        decoder = self._decoders[partition]
        if (numbered := decoder.decode(record)) is None or was_handled:
            return
        message, epoch, seq, value = numbered
        site, offset = message.site, record.offset
        if self._sites and site not in self._sites:
            return
        if epoch is None:
            epoch = self.filter.latest.get(site, Rank(0, 0)).epoch
        rank = Rank(epoch, seq, message.as_of)
        if self._unanchored and self._was_handled_in_version_1(site, rank, offset):
            return
        if not self.filter.admit(site, rank, value, partition, offset):
            return
        self._homes[site] = partition
        if type(message) is UnknownMessage:
            self._pass_over(message.type)
            return
        self._has_ended[site] = message.type == "end"
        arrivals.messages.append(message)
        arrivals.steps.append((partition, rank, record, decoder.restart_at(offset + 1)))

    def _was_handled_in_version_1(self, site: str, rank: Rank, offset: int) -> bool:
        latest, end = self._unanchored.get(site, (rank, 0))
        if offset < end and rank.epoch == latest.epoch and rank.seq <= latest.seq:
            self.filter.repeats += 1
            return True
        self._unanchored.pop(site, None)
        return False

    def _pass_over(self, kind: str) -> None:
        if kind not in self._unknown_types and len(self._unknown_types) < 100:
            self._unknown_types.add(kind)
            log.warning("passing over alerts of type %.40r, which a later release added", kind)
