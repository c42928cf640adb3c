"""Incidents from a whole answer, or from alerts as they come."""

from collections.abc import Collection, Iterable

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import Alert, EndAlert, OverloadAlert, Params, Platoon, Sighting
from ..table import SightingTable
from .chance import MAX_SCORE, Scorer
from .folding import Folder
from .incident import Announcement, Incident, IncidentEvent
from .traffic import Traffic
from .watch import SiteWatch

#: Past this many sites, the incidents of the one that has been silent longest are ended.
MAX_SITES = 1000

Sightings = SightingTable | Iterable[Sighting]


def find_incidents(
    platoons: Iterable[Platoon],
    traffic: Sightings | None = None,
    *,
    min_score: float = 0.0,
    ignore: Collection[str] = (),
    params: Params | None = None,
) -> list[Incident]:
    """Fold platoons into incidents, sorted by site and start.

    `traffic` is the sightings that were mined. Without it, the score knows only the vehicles in
    the platoons.
    """
    check_min_score(min_score)
    sightings = dict(_as_table(traffic).by_site()) if traffic is not None else {}
    by_site: dict[str, list[Platoon]] = {}
    for platoon in sorted(platoons, key=_heaviest_first):
        by_site.setdefault(platoon.site, []).append(platoon)
    incidents = []
    for site, found in by_site.items():
        folder, ordinary = Folder(), Traffic()
        if site in sightings:
            ordinary.observe(sightings[site])
        for platoon in found:
            folder.place(platoon)
            ordinary.learn(platoon, len(platoon.route))
        ordinary.refresh()
        for group in sorted(folder.groups, key=lambda group: group.start):
            group.score = Scorer(ordinary).score(group)
            if group.score >= min_score:
                incidents.append(group.incident())
    return sorted(incidents, key=lambda incident: (incident.site, incident.start, incident.id))


class IncidentTracker:
    """Folds live alerts into incidents, in bounded memory and with no clock.

    The same alerts give the same events, however they are cut into batches. An incident is
    announced once its score reaches `min_score`, and is then followed to its end.
    """

    def __init__(
        self, *, min_score: float = 0.0, ignore: Collection[str] = (), params: Params | None = None
    ) -> None:
        check_min_score(min_score)
        self._min_score = min_score
        self._sites: dict[str, SiteWatch] = {}
        self._evicted: list[IncidentEvent] = []
        self._log: list[tuple[list[Sighting], list[Alert]]] = []

    def snapshot(self) -> bytes:
        """All that the tracker has been given."""
        return msgspec.msgpack.encode(self._log)

    def restore(self, snapshot: bytes) -> None:
        """Go on from a snapshot."""
        layout = list[tuple[list[Sighting], list[Alert]]]
        for sightings, alerts in msgspec.msgpack.decode(snapshot, type=layout):
            self.observe(sightings)
            self.update(alerts)

    def observe(self, sightings: Sightings, marks: NDArray[np.int64] | None = None) -> None:
        """Show the score ordinary traffic: accepted sightings, before the alerts they cause."""
        for site, table in _as_table(sightings).by_site():
            self._log.append((list(table), []))
            self._watch(site).traffic.observe(table)

    def update(self, alerts: Iterable[Alert]) -> list[IncidentEvent]:
        """Take alerts of every type, in their order, and return what there is to announce."""
        events: list[IncidentEvent] = []
        for alert in alerts:
            self._log.append(([], [alert]))
            events += self._watch(alert.site).update(alert)
            if isinstance(alert, EndAlert):
                del self._sites[alert.site]
        events, self._evicted = self._evicted + events, []
        return events

    def announce(self, alerts: Iterable[Alert]) -> list[Announcement]:
        """As `update`, with the `overload` and `end` alerts in their places among the events."""
        news: list[Announcement] = []
        for alert in alerts:
            news += self.update([alert])
            if isinstance(alert, OverloadAlert | EndAlert):
                news.append(alert)
        return news

    def finish(self) -> list[IncidentEvent]:
        """End every open incident, as a site's `end` alert would."""
        events = self.update(())
        for site in sorted(self._sites):
            events += self._sites.pop(site).finish()
        return events

    def updated(self) -> list[Incident]:
        """The open, announced incidents that have moved on since the last call."""
        return [incident for watch in self._sites.values() for incident in watch.updated()]

    def _watch(self, site: str) -> SiteWatch:
        watch = self._sites.pop(site) if site in self._sites else SiteWatch(self._min_score)
        self._sites[site] = watch
        if len(self._sites) > MAX_SITES:
            self._evicted += self._sites.pop(next(iter(self._sites))).finish()
        return watch


def check_min_score(min_score: float) -> None:
    if not 0 <= min_score <= MAX_SCORE:
        raise InputError(f"min_score must be from 0 to {MAX_SCORE:g}: {min_score}")


def _as_table(sightings: Sightings) -> SightingTable:
    return sightings if isinstance(sightings, SightingTable) else SightingTable.of(sightings)


def _heaviest_first(platoon: Platoon) -> tuple[int, float, str]:
    return -(len(platoon.objects) - 1) * len(platoon.route), platoon.start, platoon.id
