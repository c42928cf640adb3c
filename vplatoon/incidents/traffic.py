"""Ordinary traffic at one site: the evidence against which a group is judged."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..table import Labels, SightingTable
from ..times import MICROS
from .group import AnyPlatoon

#: Seconds of traffic that one hop is judged by.
WINDOW = 1800.0
#: Live traffic is kept for this many seconds: the window, and room for lateness and slow hops.
MEMORY = 4 * WINDOW
#: The most live sightings kept, whatever the rate, and the most that wait to be sorted in.
MAX_ROWS = 1_000_000
MAX_PENDING_ROWS = 50_000
MAX_PENDING_CHUNKS = 2000
MAX_CACHED_HOPS = 20_000

#: Three rows: camera, enter in microseconds, object. Ids are held as hashes, which are only ever
#: compared for equality, so that no table of names grows without end.
Columns = NDArray[np.int64]


class Hop(NamedTuple):
    """What the vehicles that passed one camera from `since` to `until` did next.

    Of the `departed`, `arrived` reached the other camera. `drifts` holds, sorted, by how many
    seconds the gap changed between each of those and the one before it.
    """

    since: float
    until: float
    busy_for: float
    departed: int
    arrived: int
    drifts: Sequence[float]


class Traffic:
    """Sightings sorted by camera and time. Until it is shown any, it learns from platoons."""

    def __init__(self) -> None:
        self._rows: Columns = np.empty((3, 0), np.int64)
        self._pending: list[Columns] = []
        self._pending_rows = 0
        self._passes: set[tuple[str, float, str]] = set()
        self._has_sightings = False
        self._hops: dict[tuple[str, str, float, float], Hop] = {}

    def observe(self, table: SightingTable) -> None:
        if self._pending_rows > MAX_PENDING_ROWS or len(self._pending) > MAX_PENDING_CHUNKS:
            self._sort_in()
        if not self._pending and self._rows.size:
            # The alerts of all earlier sightings have been seen, so the oldest are of no more use.
            self._forget()
        self._has_sightings = True
        self._pending.append(np.stack([_hashes(table.camera), table.enter, _hashes(table.object)]))
        self._pending_rows += len(table)

    def learn(self, platoon: AnyPlatoon, steps: int) -> None:
        """Count the passes at a platoon's last `steps` steps, unless there are sightings."""
        if not self._has_sightings:
            for camera, enters in zip(platoon.route[-steps:], platoon.passes[-steps:], strict=True):
                self._passes.update(
                    zip([camera] * len(enters), enters, platoon.objects, strict=True)
                )

    def refresh(self) -> None:
        """Let `hop` see all that has been observed and learnt."""
        if self._passes:
            self._forget()
            cameras, enters, objects = zip(*self._passes, strict=True)
            micros = np.rint(np.array(enters) * MICROS).astype(np.int64)
            self._pending.append(np.stack([_hash_all(cameras), micros, _hash_all(objects)]))
            self._passes.clear()
        self._sort_in()

    def hop(self, origin: str, target: str, reach: float, until: float) -> Hop:
        """The window of departures from `origin` that had `reach` seconds to arrive by `until`."""
        key = (origin, target, reach, until)
        if key not in self._hops:
            if len(self._hops) >= MAX_CACHED_HOPS:
                self._hops.clear()
            since = until - reach - WINDOW
            departures = self._at(origin, since, until - reach)
            times = departures[0]
            travel = _travel_times(departures, self._at(target, since, until), reach)
            drifts = array("d", np.sort(np.abs(travel[1:] - travel[:-1]) / MICROS).tobytes())
            busy_for = int(times[-1] - times[0]) / MICROS if len(times) else 0.0
            self._hops[key] = Hop(since, until - reach, busy_for, len(times), len(travel), drifts)
        return self._hops[key]

    def _at(self, camera: str, since: float, until: float) -> Columns:
        first, last = self._rows[0].searchsorted((hash(camera), hash(camera) + 1))
        visits = self._rows[1:, first:last]
        first, last = visits[0].searchsorted((round(since * MICROS), round(until * MICROS)))
        return visits[:, first:last]

    def _sort_in(self) -> None:
        if not self._pending:
            return
        rows = np.concatenate([self._rows, *self._pending], axis=1)
        rows = rows.take(np.lexsort(rows[::-1]), axis=1)
        distinct = np.ones(rows.shape[1], bool)
        distinct[1:] = (rows[:, 1:] != rows[:, :-1]).any(axis=0)
        self._rows = rows.compress(distinct, axis=1)
        self._pending, self._pending_rows = [], 0
        self._hops.clear()

    def _forget(self) -> None:
        times = self._rows[1]
        if len(times):
            oldest = times.max() - round(MEMORY * MICROS)
            if len(times) > MAX_ROWS:
                oldest = max(oldest, np.partition(times, -MAX_ROWS - 1)[-MAX_ROWS - 1] + 1)
            self._rows = self._rows.compress(times >= oldest, axis=1)


def _travel_times(departures: Columns, arrivals: Columns, reach: float) -> NDArray[np.int64]:
    """How long each vehicle that made the hop within `reach` took, in order of departure."""
    both = np.concatenate([arrivals, departures], axis=1)
    order = np.lexsort(both)
    (times, objects), leaving = both[:, order], order >= arrivals.shape[1]
    travel = times[1:] - times[:-1]
    made = leaving[:-1] & ~leaving[1:] & (objects[1:] == objects[:-1]) & (travel <= reach * MICROS)
    travel = travel[made]
    return travel[np.lexsort((travel, times[:-1][made]))]


def _hash_all(names: Iterable[str]) -> NDArray[np.int64]:
    return np.fromiter(map(hash, names), np.int64)


def _hashes(column: Labels) -> NDArray[np.int64]:
    if len(column.codes) < len(column.names):
        return _hash_all(column.tolist())
    return _hash_all(column.names)[column.codes]
