"""The mining stage: the sites of one partition of PREFIX.sites. It reads no clock."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import msgspec
from msgspec.structs import replace

from vplatoon.live.miner import Counts, SiteMiner
from vplatoon.live.verdicts import Outcome
from vplatoon.model import Alert, Params, Reject

from .feed import Feed, FeedState
from .framing import unframe
from .messages import DECODER, PLACE_BITS, End, Message, Parcel, Progress, Pulse, Restart

log = logging.getLogger("vplatoon")

#: A tracker that puts something else in `site` must not fill the memory with miners.
MAX_SITES = 1000


class Rejected(NamedTuple):
    """A reject, and a key that is the same if it is ever sent again."""

    key: str
    reject: Reject


class Earlier(msgspec.Struct):
    """What a site's miners had counted before its parameters were changed."""

    seq: int = 0
    counts: Counts = Counts(*[0] * len(Counts._fields))


class _SiteState(msgspec.Struct):
    miner: bytes
    feed: FeedState
    earlier: Earlier


class _LaneState(msgspec.Struct):
    params: Params
    #: The timestamp of the first record read, or of the first after some were lost.
    epoch: int | None = None
    clock: float = 0.0
    read: dict[int, int] = {}
    rejects: int = 0
    #: Sightings of sites beyond `MAX_SITES`.
    refused: int = 0
    expired: int = 0
    sites: dict[str, _SiteState] = {}


class Lane:
    """`offset` is that of the next record, and `changes` rises with anything worth a checkpoint."""

    def __init__(self, partition: int, offset: int, params: Params) -> None:
        self.partition, self.offset, self.changes = partition, offset, 0
        self.state = _LaneState(params)
        self.feeds: dict[str, Feed] = {}
        self._earlier: dict[str, Earlier] = {}

    def snapshot(self) -> bytes:
        sites = {
            site: _SiteState(feed.miner.snapshot(), feed.state(), self._earlier[site])
            for site, feed in self.feeds.items()
        }
        return msgspec.msgpack.encode(replace(self.state, sites=sites))

    @classmethod
    def resume(cls, partition: int, offset: int, snapshot: bytes) -> Self:
        state = msgspec.msgpack.decode(snapshot, type=_LaneState)
        lane = cls(partition, offset, state.params)
        lane.state = replace(state, sites={})
        for site, saved in state.sites.items():
            lane.feeds[site] = Feed(SiteMiner.resume(saved.miner), saved.feed)
            lane._earlier[site] = saved.earlier
        return lane

    def counts(self, site: str) -> Counts:
        both = zip(self.feeds[site].miner.counts(), self._earlier[site].counts, strict=True)
        return Counts(*map(sum, both))

    def seq(self, site: str) -> int:
        return self.feeds[site].miner.stats().seq + self._earlier[site].seq

    def skip_to(self, offset: int) -> None:
        """Records have expired, so alerts from here on may differ from those sent before."""
        self.state.expired += offset - self.offset
        self.offset, self.state.epoch = offset, None
        self.changes += 1

    def apply(self, offset: int, timestamp: int, value: bytes | None) -> Iterator[Alert | Rejected]:
        """Take the partition's next record."""
        if self.state.epoch is None:
            self.state.epoch = timestamp
        if (message := unframe(value, DECODER)) is None:
            log.warning("skipped a stray record in lane %d at offset %d", self.partition, offset)
        else:
            for output in self._apply(message):
                self.changes += 1
                yield output
        self.offset = offset + 1

    def _apply(self, message: Message) -> Iterator[Alert | Rejected]:
        state = self.state
        if isinstance(message, Parcel | End):
            self.changes += 1
            yield from self._offer(message)
        elif isinstance(message, Restart):
            self.changes += 1
            yield from self._restart(message)
        elif isinstance(message, Progress):
            for source, offset in message.read.items():
                self.changes += offset > state.read.get(source, 0)
                state.read[source] = max(offset, state.read.get(source, 0))
            for site, feed in self.feeds.items():
                yield from self._outputs(site, feed.advance(state.read))
        elif isinstance(message, Pulse) and message.clock > state.clock:
            seconds, state.clock = message.clock - state.clock, message.clock
            for site, feed in self.feeds.items():
                yield from self._outputs(site, feed.pulse(seconds, message.ends, state.read))

    def _offer(self, item: Parcel | End) -> Iterator[Alert | Rejected]:
        site = item.site
        if site not in self.feeds and len(self.feeds) < MAX_SITES:
            self.feeds[site] = Feed(SiteMiner(site, self.state.params, ()), FeedState())
            self._earlier[site] = Earlier()
        if site in self.feeds:
            yield from self._outputs(site, self.feeds[site].offer(item, self.state.read))
        elif isinstance(item, Parcel):
            yield from self._refuse(item)

    def _refuse(self, parcel: Parcel) -> Iterator[Rejected]:
        """Nothing is kept for such a site, so it is `read` that tells the repeats."""
        detail = f"its partition of the sites topic already has {MAX_SITES:,} sites"
        fresh = parcel.positions() >> PLACE_BITS >= self.state.read.get(parcel.source, 0)
        for sighting in parcel.table().take(fresh):
            self.state.refused += 1
            record = msgspec.json.encode(sighting).decode()
            yield self._rejected(Reject("invalid", detail, record, parcel.site))

    def _restart(self, restart: Restart) -> Iterator[Alert | Rejected]:
        for site, feed in self.feeds.items():
            yield from self._outputs(site, feed.finish())
            self._earlier[site] = Earlier(self.seq(site), self.counts(site))
            feed.miner = SiteMiner(site, restart.params, ())
            if restart.rewind:
                feed.forget_positions()
        self.state.params = restart.params
        if restart.rewind:
            self.state.read = {}

    def _outputs(self, site: str, outcomes: Iterable[Outcome]) -> Iterator[Alert | Rejected]:
        for outcome in outcomes:
            yield from map(self._rejected, outcome.rejects())
            if before := self._earlier[site].seq:
                yield from (replace(alert, seq=before + alert.seq) for alert in outcome.alerts)
            else:
                yield from outcome.alerts

    def _rejected(self, reject: Reject) -> Rejected:
        self.state.rejects += 1
        return Rejected(f"lane:{self.partition}:{self.state.epoch}:{self.state.rejects}", reject)
