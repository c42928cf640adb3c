"""The driver of sites, for the library, `stream` and the worker alike.

It gives each site a miner, passes time to it, ends it, and bounds how many there are. A site that
has ended keeps only its totals, so its `seq` goes on if it returns.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Self

import msgspec
import numpy as np

from ..errors import InputError
from ..mining.columns.alerts import AlertTable
from ..model import Params
from ..table import SightingTable
from ..versioned import Versioned, decode_versioned
from .health.reports import CameraHealth
from .miner import SiteMiner
from .outcomes import Deliver, Outcome
from .totals import Counts, Totals

#: More running sites than this mean that the wrong column is being read as the site.
MAX_SITES = 10_000
#: The last sites to end keep their miners, for the health of their cameras, and so many more
#: keep their totals. Beyond that, every new site numbers its alerts above all that are forgotten.
KEPT_MINERS, KEPT_TOTALS = 16, 10_000
#: A site that has been silent for its `max_gap`, or for so many seconds, has no trip under way.
_LONGEST_TRIP_GAP = 86_400.0


class _SitesSnapshot(Versioned):
    params: Params
    miners: list[bytes]
    running: list[str]
    retired: dict[str, Totals] = msgspec.field(default_factory=dict)
    forgotten: Totals = msgspec.field(default_factory=Totals)


class Sites:
    """Every call does all its work before it returns, and hands each outcome to `deliver`."""

    def __init__(self, params: Params, deliver: Deliver) -> None:
        self.params, self._deliver = params, deliver
        #: The sites that have an end to come, and those that ended last. Both are oldest first.
        self.running: dict[str, SiteMiner] = {}
        self._ended: dict[str, SiteMiner] = {}
        self._retired: dict[str, Totals] = {}
        self._forgotten = Totals()

    def open(self, site: str) -> SiteMiner:
        """A site's miner. From now on the site has an end to come."""
        if site in self._ended:
            self.running[site] = self._ended.pop(site)
        elif site not in self.running:
            earlier = self._retired.pop(site, Totals(seq=self._forgotten.seq))
            self.running[site] = SiteMiner(site, self.params, self._deliver, earlier)
        return self.running[site]

    def push(self, table: SightingTable) -> None:
        """Take sightings of any sites, from one source.

        Alerts of different sites come in the order of the rows that caused them, so even their
        interleaving does not depend on how the feed is batched.
        """
        codes, names = table.site.trimmed()
        if excess := max(len(self.running.keys() | names) - MAX_SITES, 0):
            wanted = set(names)
            spare = list(islice((site for site in self.spare() if site not in wanted), excess))
            if len(spare) < excess:
                raise InputError(
                    f"more than {MAX_SITES:,} sites: is the right column read as site?"
                )
            for site in spare:
                self.end(site)
        if len(names) == 1:
            self.open(names[0]).push(table)
        elif names:
            groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
            self._interleave(table, dict(zip(names, groups, strict=True)))

    def _interleave(self, table: SightingTable, groups: dict[str, np.ndarray]) -> None:
        told: list[AlertTable] = []
        causes = []

        def hold_alerts(outcome: Outcome) -> None:
            if outcome.alerts:
                told.append(outcome.alerts)
            else:
                self._deliver(outcome)

        for site, rows in groups.items():
            miner, before = self.open(site), len(told)
            miner.deliver = hold_alerts
            marks = miner.push(table.take(rows))
            miner.deliver = self._deliver
            for alerts in told[before:]:
                causes.append(rows[np.minimum(np.searchsorted(marks, alerts.as_of), len(rows) - 1)])
        if told:
            order = np.argsort(np.concatenate(causes), kind="stable")
            self._deliver(Outcome("", AlertTable.concat(told).take(order)))

    def pass_time(self, seconds: float, site: str | None = None, silent: bool = True) -> None:
        """Say that so many more seconds went by for a site, or for all, and if they were silent."""
        for name in self._chosen(site):
            self.running[name].pass_time(seconds, silent)

    def end(self, site: str | None = None) -> None:
        """Mine and close all of a site, or of every site, and free its place."""
        for name in self._chosen(site):
            miner = self._ended[name] = self.running.pop(name)
            miner.end()
            self._retire(KEPT_MINERS)

    def _chosen(self, site: str | None) -> list[str]:
        return sorted(self.running) if site is None else [site] * (site in self.running)

    def spare(self, junk: bool = False) -> Iterator[str]:
        """The running sites that would lose nothing by ending, as no trip is under way there.

        With `junk`, these are followed by those that have had too few sightings for a platoon.
        """
        params = self.params
        pause = min(params.max_gap, _LONGEST_TRIP_GAP) + params.lateness
        is_spare: list[Callable[[SiteMiner], bool]] = [
            lambda miner: miner.silence > pause and not miner.stats().open_platoons,
            lambda miner: junk and miner.votes < params.m * params.k,
        ]
        return (site for test in is_spare for site, miner in self.running.items() if test(miner))

    def _retire(self, keep: int) -> None:
        while len(self._ended) > keep:
            site = next(iter(self._ended))
            self._retired[site] = self._ended.pop(site).totals()
        while len(self._retired) > KEPT_TOTALS:
            totals = self._retired.pop(next(iter(self._retired)))
            self._forgotten = self._forgotten.plus_counts(totals.counts())
            self._forgotten.seq = max(self._forgotten.seq, totals.seq)

    def set_repair(self, seconds: float) -> None:
        """Turn repair on or off, or change how far back it reaches, with no site ending."""
        self.params = Params(**msgspec.structs.asdict(self.params) | {"repair": seconds})
        for miner in self.miners().values():
            miner.set_repair(self.params.repair)

    def restart(self, params: Params) -> None:
        """End every site, and go on with other parameters."""
        self.end()
        self._retire(0)
        self.params = params

    def miners(self) -> dict[str, SiteMiner]:
        """The miners of the sites that ended last, and of those that are running."""
        return self._ended | self.running

    def totals(self) -> dict[str, Totals]:
        """The totals of each site that is remembered, with the running ones last."""
        return self._retired | {site: miner.totals() for site, miner in self.miners().items()}

    def counts(self) -> Counts:
        """What became of the sightings of all sites."""
        each = [totals.counts() for totals in (self._forgotten, *self.totals().values())]
        return Counts(*map(sum, zip(*each, strict=True)))

    def cameras(self) -> dict[str, list[CameraHealth]]:
        """The health of each site's cameras."""
        return {site: miner.cameras.report() for site, miner in sorted(self.miners().items())}

    def advice(self) -> list[str]:
        """A line for each site on which many sightings were late."""
        names = sorted(self._retired | self.miners())
        return [
            text if len(names) == 1 else f"site {site!r}: {text}"
            for site in names
            if (text := self.advice_for(site))
        ]

    def advice_for(self, site: str) -> str | None:
        """If many of a site's sightings were late, the settings that would have kept them."""
        miner = self.running.get(site) or self._ended.get(site)
        totals = miner.totals() if miner else self._retired.get(site, Totals())
        return totals.shortfall.advice(totals.sent, self.params.lateness)

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same outcomes."""
        miners = [miner.snapshot() for miner in self.miners().values()]
        state = self.params, miners, list(self.running), self._retired, self._forgotten
        return msgspec.msgpack.encode(_SitesSnapshot(2, *state))

    @classmethod
    def resume(cls, data: bytes, deliver: Deliver) -> Self:
        """The driver that made this snapshot."""
        state = decode_versioned(data, {1: _SitesSnapshot, 2: _SitesSnapshot})
        sites, running = cls(state.params, deliver), set(state.running)
        sites._retired, sites._forgotten = state.retired, state.forgotten
        for data in state.miners:
            miner = SiteMiner.resume(data, deliver)
            sites.adopt(miner, miner.site in running)
        return sites

    def adopt(self, miner: SiteMiner, is_running: bool) -> None:
        """Take in a miner that was resumed."""
        (self.running if is_running else self._ended)[miner.site] = miner
        self._retire(KEPT_MINERS)
