"""Platoons that were told as closed, and that late sightings have opened again.

This is rare: a late sighting shows the members together once more, or joins two trips. The platoon
itself has not changed, so nothing is told at first. If it closes again, that is not told either. If
it is replaced, it is retracted, because a closed platoon is never in `replaces`. If it is still
open when its `closed` is about to become final, it is retracted and told again as open.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from ...mining.columns.alerts import CLOSED, AlertTable
from ...mining.columns.ragged import to_id_column
from ...model import ALERT_SCHEMA, Alert, ClosedAlert, Platoon, PlatoonAlert, RetractedAlert
from ...times import MICROS


class Reopened:
    """The platoons that are open in the engine, and closed for whoever heard the alerts."""

    def __init__(self) -> None:
        #: By id, each platoon and the tick by which it must have closed again.
        self.platoons: dict[str, tuple[Platoon, int]] = {}

    def add(self, platoon: Platoon, deadline: int) -> None:
        self.platoons[platoon.id] = platoon, deadline

    def amend(self, alerts: AlertTable, now: int) -> AlertTable:
        """What to tell in place of the engine's alerts up to `now`. They are not numbered."""
        parts, done = list[AlertTable](), 0
        for place in self._touched(alerts):
            parts += alerts[done:place], AlertTable.of(self._instead_of(alerts[place]))
            done = place + 1
        if expired := list(self._expire(now)):
            return AlertTable.concat([*parts, alerts[done:], AlertTable.of(expired)])
        return AlertTable.concat([*parts, alerts[done:]]) if parts else alerts

    def _touched(self, alerts: AlertTable) -> list[int]:
        """The places of the alerts that end one of the platoons, or follow one's deadline."""
        ids = to_id_column(self.platoons)
        closings = (alerts.kind == CLOSED).nonzero()[0]
        closings = closings[np.isin(alerts.platoons.id[alerts.row[closings]], ids)]
        droppers = (
            alerts.id_offsets.searchsorted(np.isin(alerts.ids, ids).nonzero()[0], "right") - 1
        )
        overdue = alerts.as_of.searchsorted([deadline for _, deadline in self.platoons.values()])
        return sorted({*closings.tolist(), *droppers.tolist(), *overdue.tolist()} - {len(alerts)})

    def _instead_of(self, alert: Alert) -> Iterator[Alert]:
        yield from self._expire(round(alert.as_of * MICROS))
        if isinstance(alert, ClosedAlert) and self._forget([alert.id]):
            return
        if isinstance(alert, RetractedAlert):
            self._forget(alert.ids)
        if isinstance(alert, PlatoonAlert) and (ids := self._forget(alert.replaces)):
            yield RetractedAlert(ALERT_SCHEMA, alert.site, 0, alert.as_of, ids)
            alert = replace(alert, replaces=tuple(id for id in alert.replaces if id not in ids))
        yield alert

    def _forget(self, ids: Iterable[str]) -> tuple[str, ...]:
        return tuple(id for id in ids if self.platoons.pop(id, None))

    def _expire(self, now: int) -> Iterator[Alert]:
        due = sorted((tick, id) for id, (_, tick) in self.platoons.items() if tick <= now)
        for tick, id in due:
            p, _ = self.platoons.pop(id)
            header = ALERT_SCHEMA, p.site, 0, tick / MICROS
            yield RetractedAlert(*header, (id,))
            yield PlatoonAlert(*header, id, p.objects, p.route, p.start, p.end, p.passes, ())
