"""Telling a repeat from a new alert.

After a crash a worker sends its latest alerts again, byte for byte. But a worker that has lost its
state may also number new alerts with a `seq` that was used before. So a low `seq` only raises the
question, and the bytes answer it: a repeat is what we have had, or find earlier in the topic.
"""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

from .log import TopicLog
from .messages import MessageDecoder

log = logging.getLogger("vplatoon")

T = TypeVar("T")

_REMEMBERED = 100_000
_FIRST_LOOK = 1000


class Rank(NamedTuple):
    """An alert's place among those of its site, and its time."""

    epoch: int
    seq: int
    as_of: float = math.inf


class Recent(Generic[T]):
    """A set that keeps at least the `size` members added last, and at most twice as many."""

    def __init__(self, size: int) -> None:
        self._size, self._new, self._old = size, set[T](), set[T]()

    def add(self, member: T) -> None:
        if len(self._new) >= self._size:
            self._old, self._new = self._new, set()
        self._new.add(member)

    def __contains__(self, member: T) -> bool:
        return member in self._new or member in self._old


class _Recalled(NamedTuple):
    """The digests that the topic has for one epoch of a site, for `seq` in this range."""

    epoch: int
    covers: range
    digests: set[int]
    has_epoch: bool


class RepeatFilter:
    """Lets each alert pass once, and counts those that never came. `latest` is by site."""

    def __init__(self, topic: TopicLog, latest: dict[str, Rank]) -> None:
        self._topic, self.latest = topic, latest
        self.repeats = self.missed = 0
        self._recent = Recent[int](_REMEMBERED)
        self._recalled: dict[str, _Recalled] = {}
        self._outrun: set[tuple[str, int]] = set()

    def admit(self, site: str, rank: Rank, value: bytes, partition: int, offset: int) -> bool:
        """Whether the alert with this JSON, at this place in the topic, is new."""
        latest, digest = self.latest.get(site), hash((rank.epoch, rank.seq, value))
        if latest is not None and (rank.seq != latest.seq + 1 or rank.epoch != latest.epoch):
            if rank[:2] <= latest[:2] and self._is_repeat(site, rank, digest, partition, offset):
                self.repeats += 1
                return False
            self._note_leap(site, rank, latest)
        if self._recalled:
            self._recalled.pop(site, None)
        self._recent.add(digest)
        self.latest.pop(site, None)  # So that the sites heard from most recently stand last.
        self.latest[site] = rank
        return True

    def _is_repeat(self, site: str, rank: Rank, digest: int, partition: int, offset: int) -> bool:
        if digest in self._recent:
            return True
        past = self._recalled.get(site)
        if past is None or past.epoch != rank.epoch or rank.seq not in past.covers:
            past = self._recalled[site] = self._look_back(site, rank, partition, offset)
        if digest in past.digests:
            return True
        # A frozen worker that wakes up goes on for a moment, though another has begun afresh.
        latest = self.latest[site]
        is_outrun = past.has_epoch and rank.epoch < latest.epoch and rank.as_of <= latest.as_of
        if is_outrun and (site, rank.epoch) not in self._outrun:
            self._outrun.add((site, rank.epoch))
            log.warning("passing over alerts of site %r from a worker that was replaced", site)
        return is_outrun

    def _look_back(self, site: str, rank: Rank, partition: int, offset: int) -> _Recalled:
        """Read further and further back, until the site's alert with this rank would be there."""
        covers, oldest = range(rank.seq, rank.seq + _REMEMBERED), self._topic.oldest(partition)
        distance = _FIRST_LOOK
        while True:
            low, lowest, digests = max(offset - distance, oldest), math.inf, set()
            for seq, value in self._alerts_of(site, rank.epoch, partition, low, offset):
                lowest = min(lowest, seq)
                if seq in covers:
                    digests.add(hash((rank.epoch, seq, value)))
            if lowest <= rank.seq or low == oldest:
                return _Recalled(rank.epoch, covers, digests, lowest < math.inf)
            distance *= 4

    def _alerts_of(
        self, site: str, epoch: int, partition: int, low: int, high: int
    ) -> Iterator[tuple[int, bytes]]:
        decoder = MessageDecoder()
        for record in self._topic.between(partition, low, high):
            with suppress(ValueError):
                if numbered := decoder.decode(record):
                    message, its_epoch, seq, value = numbered
                    if message.site == site and its_epoch in (epoch, None):
                        yield seq, value

    def _note_leap(self, site: str, rank: Rank, latest: Rank) -> None:
        if rank.epoch == latest.epoch and rank.seq > latest.seq:
            self.missed += (hole := rank.seq - latest.seq - 1)
            log.warning(
                "%d alerts of site %r expired or were lost before they were read", hole, site
            )
        elif rank.epoch <= latest.epoch:
            log.warning(
                "site %r goes on at seq %d after %d, with alerts that are not repeats: a worker "
                "has lost its state, so some platoons may be told twice",
                site,
                rank.seq,
                latest.seq,
            )
