"""Comparing two runs of an engine from one save point, without and with the late sightings."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...mining.columns.alerts import CLOSED, OVERLOAD, PLATOON, AlertTable
from ...mining.columns.platoons import PlatoonTable
from ...mining.layout import Array
from ...model import ALERT_SCHEMA, Overload, Platoon, RetractedAlert

T = TypeVar("T")

#: A `retracted` alert has at most this many ids, which keeps it far below a broker's limit.
MOST_IDS = 1000


class Told(NamedTuple):
    """What is remembered of some alerts: the ids that closed and their ticks, and the overloads."""

    ids: Array
    ticks: Array
    overloads: list[Overload]

    @classmethod
    def of(cls, alerts: AlertTable) -> "Told":
        is_closed = alerts.kind == CLOSED
        ids = alerts.platoons.id[alerts.row[is_closed]]
        return cls(ids, alerts.as_of[is_closed], alerts.overloads() if alerts.places else [])

    @classmethod
    def concat(cls, parts: Sequence["Told"]) -> "Told":
        ids, ticks, overloads = zip(_NOTHING, *parts, strict=True)
        places = [overload for each in overloads for overload in each]
        return cls(np.concatenate(ids), np.concatenate(ticks), places)


_NOTHING = Told(np.empty(0, "S24"), np.empty(0, np.int64), [])


class Difference(NamedTuple):
    """The alerts that lead from one answer to the other, yet to be given a `seq` and an `as_of`.

    `reopened` are the platoons that were closed and are open in the second run, each with the tick
    at which it closed.
    """

    alerts: AlertTable
    reopened: list[tuple[Platoon, int]]


def difference(
    site: str, told: Told, told_open: Array, replayed: AlertTable, now_open: PlatoonTable
) -> Difference:
    """Compare what was closed and left open by the first run with the same of the second.

    Retractions come first, then the new platoons, then those that have closed, then overloads.
    """
    closed_at = dict(zip(told.ids.tolist(), told.ticks.tolist(), strict=True))
    before = closed_at.keys() | told_open.tolist()
    closings = np.flatnonzero(replayed.kind == CLOSED)
    closed_rows = replayed.row[closings]
    closed_ids, open_ids = replayed.platoons.id[closed_rows].tolist(), now_open.id.tolist()
    parts = []
    if gone := sorted(before.difference(closed_ids, open_ids)):
        parts.append(_retractions(site, [id.decode() for id in gone]))
    if rows := _places(closed_ids, lambda id: id not in before):
        parts.append(AlertTable.about(PLATOON, replayed.platoons.take(closed_rows[rows]), 0))
    if rows := _places(open_ids, lambda id: id not in before):
        parts.append(AlertTable.about(PLATOON, now_open.take(np.array(rows)), 0))
    if rows := _places(closed_ids, lambda id: id not in closed_at):
        parts.append(replayed.take(closings[rows]))
    if rows := _places(replayed.overloads(), lambda overload: overload not in told.overloads):
        parts.append(replayed.take(np.flatnonzero(replayed.kind == OVERLOAD)[rows]))
    rows = _places(open_ids, closed_at.__contains__)
    reopened = [(now_open[row], closed_at[open_ids[row]]) for row in rows]
    return Difference(AlertTable.concat(parts), reopened)


def _places(items: list[T], is_wanted: Callable[[T], bool]) -> list[int]:
    return [place for place, item in enumerate(items) if is_wanted(item)]


def _retractions(site: str, ids: list[str]) -> AlertTable:
    return AlertTable.of(
        RetractedAlert(ALERT_SCHEMA, site, 0, 0, tuple(ids[low : low + MOST_IDS]))
        for low in range(0, len(ids), MOST_IDS)
    )
