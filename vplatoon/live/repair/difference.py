"""Comparing two runs of an engine from one save point, without and with the late sightings."""

from collections.abc import Iterator, Sequence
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
    old, new = _Answer.of(first), _Answer.of(second)
    changes = list(_retractions(Changes.concat(old.lacking_in(new)), tick))
    changes += (part.as_kind(BORN, tick) for part in new.lacking_in(old))
    closed = np.sort(old.closed_keys)
    if len(places := (~_among(new.closed_keys, closed)).nonzero()[0]):
        changes.append(new.closings.take(places).as_kind(CLOSED, tick))
    reopened = []
    for place in _among(new.open_keys, closed).nonzero()[0]:
        (platoon,) = new.engine.open_births(np.array([place])).platoons
        closed_at = old.closings.tick[old.closed_keys == new.open_keys[place]]
        reopened.append((platoon, int(closed_at[0])))
    known = set(first.overloads())
    return Difference(changes, [each for each in second.overloads() if each not in known], reopened)


class _Answer(NamedTuple):
    """The part of a run's answer that was not closed at the save point. `keys` are sorted."""

    engine: Engine
    closings: Changes
    closed_keys: Array
    open_keys: Array
    keys: Array

    @classmethod
    def of(cls, run: EngineRun) -> "_Answer":
        changes = Changes.concat([report.changes for report in run.reports])
        closings = changes.take((changes.kind == CLOSED).nonzero()[0])
        keys = closings.keys[closings.row], run.engine.open_keys()
        return cls(run.engine, closings, *keys, np.sort(np.concatenate(keys)))

    def lacking_in(self, other: "_Answer") -> list[Changes]:
        """The platoons that are not in another answer: the closed ones, and then the open."""
        parts = []
        if len(places := (~_among(self.closed_keys, other.keys)).nonzero()[0]):
            parts.append(self.closings.take(places))
        if len(places := (~_among(self.open_keys, other.keys)).nonzero()[0]):
            parts.append(self.engine.open_births(places))
        return parts


def _among(keys: Array, ordered: Array) -> Array:
    """As `np.isin`, for sorted keys to look among, and with a tenth of its fixed cost."""
    if not len(ordered):
        return np.zeros(len(keys), np.bool_)
    found: Array = ordered.take(ordered.searchsorted(keys), mode="clip") == keys
    return found


def _retractions(gone: Changes, tick: int) -> Iterator[Changes]:
    """Events that drop each of these platoons, and then the one that they belong to."""
    for low in range(0, len(gone.row), MOST_IDS):
        rows = gone.row[low : low + MOST_IDS]
        by = np.arange(len(rows), -1, -1)
        kind, ticks = np.where(by, REPLACED, WITHDRAWN), np.full(len(by), tick)
        yield Changes(kind, ticks, np.append(rows, rows[0]), by, gone.platoons, gone.keys)
