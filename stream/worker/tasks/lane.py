"""The mining stage: the sites of one partition of PREFIX.sites. It reads no clock."""

import logging
from typing import Self

import msgspec
from msgspec.structs import replace

from vplatoon.live.outcomes import Outcome, ignore
from vplatoon.live.sites import KEPT_TOTALS, Sites
from vplatoon.live.totals import Totals
from vplatoon.model import Params, Reject

from .feed import Feed, FeedState
from .framing import unframe
from .lane_state import VERSION, LaneSnapshot, decode
from .messages import DECODER, PLACE_BITS, End, Message, Parcel, Progress, Pulse, Restart, Tune
from .outputs import Emit, LaneOutput, Notice, Rejected, SiteReport, Told
from .telling import Teller, TellerState

__all__ = ["Emit", "Lane", "LaneOutput", "Notice", "Rejected", "SiteReport", "Told"]

log = logging.getLogger("vplatoon")

#: A tracker that puts something else in `site` must not fill the memory with miners.
MAX_SITES = 1000
_ADVICE_SECONDS = 60.0


class Lane:
    """`offset` is that of the next record, and `changes` rises with anything worth a checkpoint."""

    def __init__(self, partition: int, offset: int, params: Params) -> None:
        self.partition, self.offset, self.changes = partition, offset, 0
        #: Unless it is set, the timestamp of the first record read, or read after some were lost.
        self.epoch: int | None = None
        self.clock, self.tuning = 0.0, Tune()
        #: Totals: sightings of sites beyond `MAX_SITES`, and records that expired unread.
        self.refused = self.expired = 0
        self._rejects, self._read = 0, dict[int, int]()
        self._sites = Sites(replace(params, repair=0.0), self._deliver)
        self._teller = Teller(TellerState(), self.tuning, params)
        #: The feeds of running sites, and what tells the repeats of those that have ended.
        self._feeds: dict[str, Feed] = {}
        self._ended: dict[str, FeedState] = {}
        #: For each site with late sightings not yet advised on, and when it last had advice.
        self._late: set[str] = set()
        self._advised: dict[str, float] = {}
        self._emit: Emit = ignore

    @property
    def params(self) -> Params:
        """The parameters that only a `Restart` can change."""
        return replace(self._sites.params, repair=0.0)

    @property
    def is_running(self) -> bool:
        """Whether any site has an end to come."""
        return bool(self._feeds)

    @property
    def needs_time(self) -> bool:
        """Whether the passing of time could soon make a difference."""
        return any(feed.needs_time for feed in self._feeds.values())

    def skip_to(self, offset: int) -> None:
        """Records have expired, so alerts from here on may differ from those sent before."""
        self.expired += offset - self.offset
        self.offset, self.epoch = offset, None
        self.changes += 1

    def take(self, offset: int, timestamp: int, value: bytes | None, emit: Emit) -> None:
        """Take the partition's next record, and hand `emit` all that follows from it."""
        self._emit = emit
        if self.epoch is None:
            self.epoch = timestamp
        if (message := unframe(value, DECODER)) is None:
            log.warning("skipped a stray record in lane %d at offset %d", self.partition, offset)
        else:
            self._apply(message)
        self._put_ended_aside()
        self._advise()
        self.offset = offset + 1

    def _apply(self, message: Message) -> None:
        self.changes += not isinstance(message, Progress | Pulse)
        if isinstance(message, Parcel | End):
            self._offer(message)
        elif isinstance(message, Progress):
            for source, offset in message.read.items():
                self.changes += offset > self._read.get(source, 0)
                self._read[source] = max(offset, self._read.get(source, 0))
            for feed in self._feeds.values():
                feed.advance(self._read)
        elif isinstance(message, Restart):
            self._restart(message)
        elif isinstance(message, Tune):
            self._tune(message)
        elif message.clock > self.clock:
            seconds, self.clock = message.clock - self.clock, message.clock
            for feed in self._feeds.values():
                feed.pulse(seconds, message.ends, self._read)

    def _offer(self, item: Parcel | End) -> None:
        site = item.site
        if site not in self._feeds and (len(self._feeds) < MAX_SITES or self._make_room()):
            self._feeds[site] = Feed(site, self._sites, self._ended.pop(site, FeedState()))
        if site in self._feeds:
            self._feeds[site].offer(item, self._read)
        elif isinstance(item, Parcel):
            self._refuse(item)

    def _make_room(self) -> bool:
        """End a site that can be spared, if there is one."""
        spare = (self._feeds[site] for site in self._sites.spare(junk=True))
        if feed := next((feed for feed in spare if not feed.waiting_rows), None):
            feed.finish()
        return feed is not None

    def _refuse(self, parcel: Parcel) -> None:
        """Nothing is kept for such a site, so it is `read` that tells the repeats."""
        detail = f"its partition of the sites topic already has {MAX_SITES:,} running sites"
        fresh = parcel.positions() >> PLACE_BITS >= self._read.get(parcel.source, 0)
        for sighting in parcel.table().take(fresh):
            self.refused += 1
            record = msgspec.json.encode(sighting).decode()
            self._reject(Reject("invalid", detail, record, parcel.site))

    def _put_ended_aside(self) -> None:
        for site in [site for site, feed in self._feeds.items() if not feed.is_running]:
            self._ended[site] = self._feeds.pop(site).state()
            self._advised.pop(site, None)
        while len(self._ended) > KEPT_TOTALS:
            del self._ended[site := next(iter(self._ended))]
            self._teller.forget(site)

    def _restart(self, restart: Restart) -> None:
        for feed in self._feeds.values():
            feed.finish()
        self._put_ended_aside()
        self._sites.restart(replace(restart.params, repair=self.tuning.repair))
        self._teller = Teller(self._teller.state(), self.tuning, self._sites.params)
        if restart.rewind:
            self._read = {}
            for state in self._ended.values():
                state.fresh_from.clear()

    def _tune(self, tuning: Tune) -> None:
        if tuning != self.tuning:
            self.tuning = tuning
            self._sites.set_repair(tuning.repair)
            self._teller = Teller(self._teller.state(), tuning, self._sites.params)

    def _deliver(self, outcome: Outcome) -> None:
        self.changes += 1
        for warning in outcome.warnings:
            self._emit(Notice(outcome.site, str(warning)))
        for refusal in outcome.refusals:
            if refusal.reason == "late":
                self._late.add(outcome.site)
            for reject in refusal.rejects():
                self._reject(reject)
        if outcome.alerts:
            self._emit(outcome.alerts)
        for told in self._teller.follow(outcome):
            self._emit(told)

    def _reject(self, reject: Reject) -> None:
        self._rejects += 1
        self._emit(Rejected(f"lane:{self.partition}:{self.epoch}:{self._rejects}", reject))

    def _advise(self) -> None:
        for site in sorted(self._late):
            if self.clock >= self._advised.get(site, 0.0):
                self._late.remove(site)
                if advice := self._sites.advice_for(site):
                    self._advised[site] = self.clock + _ADVICE_SECONDS
                    self._emit(Notice(site, f"site {site!r}: {advice}"))

    def reports(self) -> dict[str, SiteReport]:
        """The figures of the running sites, and of as many that ended last."""
        totals = list(self._sites.totals().items())[-len(self._feeds) - MAX_SITES :]
        miners, reports = self._sites.miners(), {}
        for site, each in totals:
            reports[site] = report = self._report(site, each)
            if miner := miners.get(site):
                stats = miner.stats()
                sizes = stats.pending, stats.retained, stats.open_platoons
                reports[site] = SiteReport(
                    *report[:5], *sizes, miner.watermark, miner.cameras.report()
                )
        return reports

    def _report(self, site: str, totals: Totals) -> SiteReport:
        queued = self._feeds[site].waiting_rows if site in self._feeds else 0
        counts = totals.plus(sent=queued).counts()
        return SiteReport(
            counts, totals.seq, totals.overloads, totals.repaired, self._teller.told(site)
        )

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same output."""
        feeds = self._ended | {site: feed.state() for site, feed in self._feeds.items()}
        counters = self.epoch, self.clock, self._read, self._rejects, self.refused, self.expired
        parts = self._sites.snapshot(), feeds, self.tuning, self._teller.state()
        return msgspec.msgpack.encode(LaneSnapshot(VERSION, *counters, *parts))

    @classmethod
    def resume(cls, partition: int, offset: int, snapshot: bytes) -> Self:
        """The lane that made this snapshot, about to read `offset`."""
        state, lane = decode(snapshot), cls(partition, offset, Params())
        lane.epoch, lane.clock, lane.tuning = state.epoch, state.clock, state.tuning
        lane._read, lane._rejects = state.read, state.rejects
        lane.refused, lane.expired = state.refused, state.expired
        lane._sites = sites = Sites.resume(state.sites, lane._deliver)
        lane._teller = Teller(state.teller, state.tuning, sites.params)
        for site, feed in state.feeds.items():
            if feed.run is None:
                lane._ended[site] = feed
            else:
                lane._feeds[site] = Feed(site, sites, feed)
        return lane
