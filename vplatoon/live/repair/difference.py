"""Comparing two runs of an engine from one save point, without and with the late sightings."""

from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from ...mining.columns.alerts import CLOSED, OVERLOAD, PLATOON, AlertTable
from ...mining.layout import Array
from ...model import ALERT_SCHEMA, Overload, Platoon, RetractedAlert
from ..engine.engine import Engine

#: A `retracted` alert has at most this many ids, which keeps it far below a broker's limit.
MOST_IDS = 1000


class Closings(NamedTuple):
    """What is remembered of some alerts: the ids that closed and their ticks, and the overloads."""

    ids: Array
    ticks: Array
    overloads: list[Overload]

    @classmethod
    def of(cls, alerts: AlertTable) -> "Closings":
        is_closed = alerts.kind == CLOSED
        ids = alerts.platoons.id[alerts.row[is_closed]]
        return cls(ids, alerts.as_of[is_closed], alerts.overloads() if alerts.places else [])

    @classmethod
    def concat(cls, parts: Sequence["Closings"]) -> "Closings":
        ids, ticks, overloads = zip(_NOTHING, *parts, strict=True)
        places = [overload for each in overloads for overload in each]
        return cls(np.concatenate(ids), np.concatenate(ticks), places)


_NOTHING = Closings(np.empty(0, "S24"), np.empty(0, np.int64), [])


class Difference(NamedTuple):
    """The alerts that lead from one answer to the other, yet to be given a `seq` and an `as_of`.

    `reopened` are the platoons that were closed and are open in the second run, each with the tick
    at which it closed.
    """

    alerts: AlertTable
    reopened: list[tuple[Platoon, int]]


def difference(first: Engine, told: Closings, second: Engine, replayed: AlertTable) -> Difference:
    """Compare two engines at one tick, given what each has told since their save point.

    Retractions come first, then the new platoons, then those that have closed, then overloads.
    """
    closed_at = dict(zip(told.ids.tolist(), told.ticks.tolist(), strict=True))
    before = closed_at.keys() | first.open_ids().tolist()
    closings = (replayed.kind == CLOSED).nonzero()[0]
    closed_rows = replayed.row[closings]
    closed_ids, open_ids = replayed.platoons.id[closed_rows].tolist(), second.open_ids().tolist()
    parts = []
    if gone := sorted(before.difference(closed_ids, open_ids)):
        parts.append(_retractions(first.site, [id.decode() for id in gone]))
    if len(rows := _absent(closed_ids, before)):
        parts.append(AlertTable.about(PLATOON, replayed.platoons.take(closed_rows[rows]), 0))
    if len(rows := _absent(open_ids, before)):
        parts.append(AlertTable.about(PLATOON, second.open_platoons(rows), 0))
    if len(rows := _absent(closed_ids, closed_at.keys())):
        parts.append(replayed.take(closings[rows]))
    if replayed.places and len(rows := _absent(replayed.overloads(), set(told.overloads))):
        parts.append(replayed.take((replayed.kind == OVERLOAD).nonzero()[0][rows]))
    reopened = [
        (second.open_platoons(np.array([open_ids.index(id)]))[0], closed_at[id])
        for id in sorted(closed_at.keys() & open_ids)
    ]
    return Difference(AlertTable.concat(parts), reopened)


def _absent(items: Sequence[object], known: Set[object]) -> Array:
    """The places of the items that are not known."""
    return (~np.fromiter(map(known.__contains__, items), np.bool_, len(items))).nonzero()[0]


def _retractions(site: str, ids: list[str]) -> AlertTable:
    return AlertTable.of(
        RetractedAlert(ALERT_SCHEMA, site, 0, 0, tuple(ids[low : low + MOST_IDS]))
        for low in range(0, len(ids), MOST_IDS)
    )
