"""Incidents from a whole answer, or from alerts as they come."""

from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter

import msgspec
import numpy as np

from ..collector import collector_paused
from ..errors import InputError
from ..mining.columns.alerts import END, OVERLOAD, AlertTable
from ..mining.columns.platoons import PlatoonTable
from ..mining.columns.ragged import Array
from ..mining.compiling import announcing
from ..model import DEFAULT_SITE, Alert, EndAlert, OverloadAlert, Params, Platoon, Sighting, to_id
from ..table import SightingTable
from ..versioned import Versioned, decode_versioned
from .claims import Scored, about
from .describing import describe, incident_id, shown_score
from .evidence.traffic import Traffic
from .folding import AS_GOOD, fold
from .incident import MAX_SCORE, Announcement, Incident, IncidentEvent
from .site import SiteIncidents, StoredSite

#: Past this many sites, the incidents of the one that has been silent longest are ended.
MAX_SITES = 1000
SNAPSHOT_VERSION = 1

Sightings = SightingTable | Iterable[Sighting]


class _TrackerSnapshot(Versioned):
    sites: list[StoredSite]
    unsent: list[IncidentEvent]


def find_incidents(
    platoons: Iterable[Platoon],
    traffic: Sightings | None = None,
    *,
    min_score: float = 0.0,
    ignore: Iterable[str] = (),
    params: Params | None = None,
) -> list[Incident]:
    """Fold platoons into incidents, sorted by site and start.

    `traffic` is the sightings that were mined. Without it, the score knows only the vehicles in
    the platoons. Without `params`, the smallest platoon of a site stands for `m`.
    """
    check_min_score(min_score)
    ignored, weakest = _as_ids(ignore), AS_GOOD * min_score
    table, sightings = PlatoonTable.of(platoons), _as_table(() if traffic is None else traffic)
    incidents, traffic_rows = [], dict(sightings.site.rows_by_name())
    for site, rows in table.site.rows_by_name():
        ordinary, found = Traffic(), _in_closing_order(table, rows)
        if site in traffic_rows:
            ordinary.observe(sightings.take(traffic_rows[site]))
        fewest = params.m if params else int(found.sizes.min())
        scored = Scored(found, found.end + 1, np.full(len(found), fewest), ordinary, ignored)
        telling = np.flatnonzero(about(found, scored.vehicles(weakest), fewest))
        with collector_paused():
            for group in fold(filter(None, scored.claims(telling)), fewest, weakest):
                if shown_score(group) >= min_score:
                    incidents.append(describe(group, incident_id(group)))
    return sorted(incidents, key=lambda incident: (incident.site, incident.start, incident.id))


class IncidentTracker:
    """Folds live alerts into incidents, in bounded memory and with no clock.

    The same sightings and alerts give the same events, however they are cut into batches. An
    incident is announced once its score reaches `min_score`, and is then followed to its end.
    Vehicles in `ignore` are in no incident. Give the miner's `params` if you know them: without,
    the smallest platoon so far stands for `m`.
    """

    def __init__(
        self, *, min_score: float = 0.0, ignore: Iterable[str] = (), params: Params | None = None
    ) -> None:
        check_min_score(min_score)
        self._settings = min_score, _as_ids(ignore), params
        self._sites: dict[str, SiteIncidents] = {}
        self._unsent: list[IncidentEvent] = []

    def observe(self, sightings: Sightings, marks: Array | None = None) -> None:
        """Show the score ordinary traffic: accepted sightings, before the alerts they cause.

        A sighting is evidence for the alerts after its enter. If it may be a repaired one, give in
        `marks` the watermark at which each came, in microseconds, and it waits for that too.
        """
        table = _as_table(sightings)
        for site, rows in table.site.rows_by_name():
            known = None if marks is None else marks[rows]
            self._site(site).traffic.observe(table.take(rows), known)

    def update(self, alerts: Iterable[Alert]) -> list[IncidentEvent]:
        """Take alerts of every type, in their order, and return what there is to announce."""
        return [news for news in self.announce(alerts) if isinstance(news, IncidentEvent)]

    def announce(self, alerts: Iterable[Alert]) -> list[Announcement]:
        """As `update`, with the `overload` and `end` alerts in their places among the events."""
        table, news = AlertTable.of(alerts), list[tuple[int, Announcement]]()
        for site, rows in table.site.rows_by_name():
            for life in np.split(rows, np.flatnonzero(table.kind[rows] == END) + 1):
                if len(life):
                    news += self._follow(site, table, life)
        if len(passing := np.flatnonzero(table.kind >= OVERLOAD)):
            for row, alert in zip(passing.tolist(), table.take(passing), strict=True):
                assert isinstance(alert, OverloadAlert | EndAlert)
                news.append((row, alert))
        unsent, self._unsent = self._unsent, []
        return [*unsent, *(each for _, each in sorted(news, key=itemgetter(0)))]

    def finish(self) -> list[IncidentEvent]:
        """End every open incident, as a site's `end` alert would."""
        events, self._unsent = self._unsent, []
        for site in sorted(self._sites):
            events += self._sites.pop(site).finish()
        return events

    def updated(self) -> list[Incident]:
        """The open, announced incidents that have moved on since the last call."""
        return [incident for site in self._sites.values() for incident in site.watch.updated()]

    def snapshot(self) -> bytes:
        """The open incidents and the recent traffic. The tracker's own arguments are not in it."""
        sites = [site.stored(name) for name, site in self._sites.items()]
        stored = _TrackerSnapshot(SNAPSHOT_VERSION, sites, self._unsent)
        return msgspec.msgpack.encode(stored, order="deterministic")

    def restore(self, snapshot: bytes) -> None:
        """Go on from a snapshot, with the very events that its tracker would have given."""
        layouts = {SNAPSHOT_VERSION: _TrackerSnapshot}
        stored = decode_versioned(snapshot, layouts, "the snapshot of incidents")
        self._sites, self._unsent = {}, stored.unsent
        for site in stored.sites:
            self._site(site.name).restore(site)

    def _follow(
        self, name: str, table: AlertTable, rows: Array
    ) -> Iterator[tuple[int, IncidentEvent]]:
        """The events of one site's alerts, up to its `end` if any, each with its alert's row."""
        site, alerts = self._site(name), table if len(rows) == len(table) else table.take(rows)
        yield from ((rows[row], event) for row, event in site.update(alerts))
        if alerts.kind[-1] == END:
            yield from ((rows[-1], event) for event in self._sites.pop(name).finish())

    def _site(self, name: str) -> SiteIncidents:
        site = self._sites.pop(name, None) or SiteIncidents(*self._settings)
        self._sites[name] = site
        if len(self._sites) > MAX_SITES:
            self._unsent += self._sites.pop(next(iter(self._sites))).finish()
        return site


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the kernel that scores. If it must be compiled, `announce` that first."""
    with announcing(announce):
        find_incidents([Platoon("", DEFAULT_SITE, ("a", "b"), ("gate",), 0, 0, ((0, 0),))])


def check_min_score(min_score: float) -> None:
    if not 0 <= min_score <= MAX_SCORE:
        raise InputError(f"min_score must be from 0 to {MAX_SCORE:g}: {min_score}")


def _as_table(sightings: Sightings) -> SightingTable:
    return sightings if isinstance(sightings, SightingTable) else SightingTable.of(sightings)


def _as_ids(ids: Iterable[str]) -> frozenset[str]:
    if isinstance(ids, str):
        raise InputError("ignore must be a list of ids, not one text")
    return frozenset(to_id(id, "an id to ignore") for id in ids)


def _in_closing_order(table: PlatoonTable, rows: Array) -> PlatoonTable:
    """The platoons as a live miner would have told them, whatever order they were given in."""
    keys = table.sizes[rows], table.steps[rows], table.start[rows], table.end[rows]
    return table.take(rows[np.lexsort(keys)])
