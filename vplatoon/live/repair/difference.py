"""Comparing two runs of an engine from one save point, without and with the late sightings."""

from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

import numpy as np

from ...mining.layout import Array
from ...model import Overload, Platoon
from ..engine.changes import WITHDRAWN, Changes
from ..engine.engine import Engine
from ..engine.open_platoons import TickReport
from ..engine.ticks import BORN, CLOSED, REPLACED

#: A `retracted` alert has at most this many ids, which keeps it far below a broker's limit.
MOST_IDS = 1000


class EngineRun(NamedTuple):
    """An engine, and what it has done since the save point."""

    engine: Engine
    reports: Sequence[TickReport]

    def closings(self) -> Changes:
        changes = Changes.concat([report.changes for report in self.reports])
        return changes.take((changes.kind == CLOSED).nonzero()[0])

    def overloads(self) -> list[Overload]:
        return [overload for report in self.reports for overload in report.overloads]


class Difference(NamedTuple):
    """What leads from the answer of one run to that of the other.

    `reopened` are the platoons that were closed and are open in the second run, each with the tick
    at which it closed.
    """

    changes: list[Changes]
    overloads: list[Overload]
    reopened: list[tuple[Platoon, int]]


def difference(first: EngineRun, second: EngineRun, tick: int) -> Difference:
    """Retractions come first, then the new platoons, and then those that have closed."""
    was_closed, is_closed = first.closings(), second.closings()
    old_closed, new_closed = (each.keys[each.row].tolist() for each in (was_closed, is_closed))
    old_open, new_open = (run.engine.open_keys().tolist() for run in (first, second))
    closed, before, after = set(old_closed), {*old_closed, *old_open}, {*new_closed, *new_open}
    gone, changes = [], []
    if len(places := _absent(old_closed, after)):
        gone.append(was_closed.take(places))
    if len(places := _absent(old_open, after)):
        gone.append(first.engine.open_births(places))
    changes += _retractions(Changes.concat(gone), tick)
    if len(places := _absent(new_closed, before)):
        changes.append(is_closed.take(places).as_kind(BORN, tick))
    if len(places := _absent(new_open, before)):
        changes.append(second.engine.open_births(places).as_kind(BORN, tick))
    if len(places := _absent(new_closed, closed)):
        changes.append(is_closed.take(places).as_kind(CLOSED, tick))
    known, reopened = set(first.overloads()), []
    for place in sorted(map(new_open.index, closed.intersection(new_open))):
        (platoon,) = second.engine.open_births(np.array([place])).platoons
        reopened.append((platoon, int(was_closed.tick[old_closed.index(new_open[place])])))
    return Difference(changes, [each for each in second.overloads() if each not in known], reopened)


def _absent(keys: list[int], known: Set[int]) -> Array:
    """The places of the keys that are not known."""
    return (~np.fromiter(map(known.__contains__, keys), np.bool_, len(keys))).nonzero()[0]


def _retractions(gone: Changes, tick: int) -> Iterator[Changes]:
    """Events that drop each of these platoons, and then the one that they belong to."""
    for low in range(0, len(gone.row), MOST_IDS):
        rows = gone.row[low : low + MOST_IDS]
        by = np.arange(len(rows), -1, -1)
        kind, ticks = np.where(by, REPLACED, WITHDRAWN), np.full(len(by), tick)
        yield Changes(kind, ticks, np.append(rows, rows[0]), by, gone.platoons, gone.keys)
