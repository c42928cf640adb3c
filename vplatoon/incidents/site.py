"""One site's live incidents: its alerts are scored in columns, and few become objects."""

from collections.abc import Iterator, Set

import msgspec
import numpy as np

from ..mining.columns.alerts import CLOSED, PLATOON, RETRACTED, AlertTable
from ..mining.columns.ragged import Array, id_texts
from ..model import Params
from ..times import MICROS
from .cases import Case
from .claims import Scored, about
from .evidence.traffic import StoredTraffic, Traffic
from .incident import IncidentEvent
from .watch import GroupWatch

#: With no parameters to go by, a site that has retracted a platoon is taken to repair this far.
USUAL_REPAIR = 900.0
_NO_PLATOON_YET = 2**31


class StoredSite(msgspec.Struct):
    name: str
    now: float
    smallest: int
    repair: float
    founded: int
    cases: list[Case]
    traffic: StoredTraffic


class SiteIncidents:
    """Turns one site's alerts into events. Its only time is the alerts' `as_of`."""

    def __init__(self, min_score: float, ignore: Set[str], params: Params | None) -> None:
        self.traffic, self.watch = Traffic(), GroupWatch(min_score)
        self._min_score, self._ignore, self._params = min_score, ignore, params
        self.watch.fewest = params.m if params else _NO_PLATOON_YET
        self.watch.repair = params.repair if params else 0.0

    def update(self, alerts: AlertTable) -> Iterator[tuple[int, IncidentEvent]]:
        """The events of alerts that hold no `end` but as the last, each with its alert's row."""
        watch = self.watch
        times = np.maximum.accumulate(np.maximum(alerts.as_of / MICROS, watch.now))
        is_new = alerts.kind == PLATOON
        fewest = self._fewest(alerts, is_new)
        scored = Scored(
            alerts.platoons_of(PLATOON),
            alerts.as_of[is_new],
            fewest[is_new],
            self.traffic,
            self._ignore,
        )
        rows = self._telling(alerts, scored, int(fewest[-1]))
        claims = scored.claims((np.cumsum(is_new) - 1)[rows[is_new[rows]]])
        closed = alerts.platoons.take(alerts.row[rows[alerts.kind[rows] == CLOSED]])
        closed_ids = iter(id_texts(closed.id))
        for row, kind in zip(rows.tolist(), alerts.kind[rows].tolist(), strict=True):
            yield from self._catch_up(times, fewest, row)
            ids = id_texts(alerts.ids[alerts.id_offsets[row] : alerts.id_offsets[row + 1]])
            if kind == CLOSED:
                watch.close(next(closed_ids))
            elif kind == RETRACTED:
                watch.repair = self._params.repair if self._params else USUAL_REPAIR
                watch.retract(ids)
            elif claim := next(claims):
                watch.add(claim, ids)
            yield from self._events(row)
        yield from self._catch_up(times, fewest, len(alerts) - 1)

    def finish(self) -> list[IncidentEvent]:
        self.watch.finish()
        return self.watch.events

    def stored(self, name: str) -> StoredSite:
        watch = self.watch
        state = watch.now, watch.fewest, watch.repair, watch.founded, list(watch.cases.agenda)
        return StoredSite(name, *state, self.traffic.stored())

    def restore(self, stored: StoredSite) -> None:
        self.traffic = Traffic.restored(stored.traffic)
        self.watch = watch = GroupWatch(self._min_score, stored.cases, stored.founded)
        watch.now = stored.now
        watch.fewest = self._params.m if self._params else stored.smallest
        watch.repair = self._params.repair if self._params else stored.repair

    def _fewest(self, alerts: AlertTable, is_new: Array) -> Array:
        """`m` at each alert. If it is not known, the smallest platoon so far stands for it."""
        fewest = np.full(len(alerts), self.watch.fewest)
        if self._params is None:
            fewest[is_new] = alerts.platoons.sizes[alerts.row[is_new]]
        return np.minimum.accumulate(np.minimum(fewest, self.watch.fewest))

    def _telling(self, alerts: AlertTable, scored: Scored, fewest: int) -> Array:
        """The rows of the alerts that can bear on a group that is followed, or soon will be."""
        if not self.watch.weakest:
            return np.flatnonzero(alerts.kind <= RETRACTED)
        vehicles = self.watch.vehicles() | scored.vehicles(self.watch.weakest)
        is_telling, has_platoon = alerts.kind == RETRACTED, alerts.kind < RETRACTED
        if vehicles:
            is_about = about(alerts.platoons, vehicles, fewest)
            is_telling[has_platoon] = is_about[alerts.row[has_platoon]]
        return np.flatnonzero(is_telling)

    def _catch_up(
        self, times: Array, fewest: Array, row: int
    ) -> Iterator[tuple[int, IncidentEvent]]:
        """Go on to an alert. What falls due on the way is done at the first alert after it."""
        watch = self.watch
        while (due := watch.next_due()) < times[row]:
            first = int(times.searchsorted(due, "right"))
            watch.now, watch.fewest = float(times[first]), int(fewest[first])
            watch.review_next()
            yield from self._events(first)
        watch.now, watch.fewest = float(times[row]), int(fewest[row])

    def _events(self, row: int) -> Iterator[tuple[int, IncidentEvent]]:
        events, self.watch.events = self.watch.events, []
        return ((row, event) for event in events)
