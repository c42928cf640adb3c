"""Several sites on one feed, each with a miner of its own."""

import heapq
from collections.abc import Iterator
from operator import itemgetter
from typing import Self

import msgspec
import numpy as np

from ..errors import InputError
from ..model import Alert, Params
from ..table import SightingTable
from ..versioned import Versioned, decode_versioned
from .miner import Counts, SiteMiner
from .verdicts import Outcome

#: More sites than this mean that the wrong column is being read as the site.
MAX_SITES = 10_000

_VERSION = 1
_ALERTS_AT_ONCE = 1024


class _SitesSnapshot(Versioned):
    params: Params
    miners: list[bytes]
    running: list[str]


class Sites:
    """Like `SiteMiner`, for any sites. Exhaust each iterator before the next call.

    Alerts of different sites come in the order of the rows that caused them, so even their
    interleaving does not depend on how the feed is batched.
    """

    def __init__(self, params: Params) -> None:
        self.params = params
        self.miners: dict[str, SiteMiner] = {}
        #: The sites that have had sightings since they last ended.
        self._running: set[str] = set()

    def push(self, table: SightingTable) -> Iterator[Outcome]:
        codes, names = table.site.trimmed()
        if len(self.miners) + sum(name not in self.miners for name in names) > MAX_SITES:
            raise InputError(f"more than {MAX_SITES:,} sites: is the right column read as site?")
        if len(names) == 1:
            yield from self.open(names[0]).push(table)
            return
        judged: list[Outcome] = []
        order = np.argsort(codes, kind="stable")
        rows = np.split(order, np.cumsum(np.bincount(codes))[:-1])
        feeds = [self._traced(name, table, rows[code], judged) for code, name in enumerate(names)]
        alerts: list[Alert] = []
        for _, alert in heapq.merge(*feeds, key=itemgetter(0)):
            alerts.append(alert)
            if len(alerts) == _ALERTS_AT_ONCE:
                yield from (*judged, Outcome(alerts))
                judged.clear()
                alerts = []
        yield from (*judged, Outcome(alerts))

    def _traced(
        self, site: str, table: SightingTable, rows: np.ndarray, judged: list[Outcome]
    ) -> Iterator[tuple[int, Alert]]:
        """A site's alerts, each with the row that caused it. Its verdicts go to `judged`."""
        miner = self.open(site)
        for outcome in miner.push(table.take(rows)):
            if outcome.alerts:
                causes = miner.rows_that_fired([alert.as_of for alert in outcome.alerts])
                yield from zip(rows[causes].tolist(), outcome.alerts, strict=True)
            else:
                judged.append(outcome)

    def open(self, site: str) -> SiteMiner:
        """A site's miner. From now on the site has an end to come."""
        if site not in self.miners:
            self.miners[site] = SiteMiner(site, self.params)
        self._running.add(site)
        return self.miners[site]

    def pass_time(self, seconds: float, site: str | None = None) -> Iterator[Outcome]:
        for name in self._chosen(site):
            yield from self.miners[name].pass_time(seconds)

    def end(self, site: str | None = None) -> Iterator[Outcome]:
        for name in self._chosen(site):
            self._running.remove(name)
            yield from self.miners[name].end()

    def _chosen(self, site: str | None) -> list[str]:
        return sorted(self._running if site is None else self._running & {site})

    def counts(self) -> Counts:
        each = [miner.counts() for miner in self.miners.values()]
        return Counts(*(sum(counts[i] for counts in each) for i in range(len(Counts._fields))))

    def advice(self) -> list[str]:
        """A line for each site on which many sightings were late."""
        return [
            text if len(self.miners) == 1 else f"site {site!r}: {text}"
            for site, miner in sorted(self.miners.items())
            if (text := miner.advice())
        ]

    def snapshot(self) -> bytes:
        miners = [self.miners[site].snapshot() for site in sorted(self.miners)]
        state = _SitesSnapshot(_VERSION, self.params, miners, sorted(self._running))
        return msgspec.msgpack.encode(state)

    @classmethod
    def resume(cls, data: bytes) -> Self:
        state = decode_versioned(data, {_VERSION: _SitesSnapshot})
        sites = cls(state.params)
        sites.miners = {miner.site: miner for miner in map(SiteMiner.resume, state.miners)}
        sites._running = set(state.running)
        return sites
