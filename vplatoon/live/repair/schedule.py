"""When late sightings are mined. They wait for company, so that deep rewinds are rare.

Every decision here rests on a sighting's enter time and on the tick at which it arrived, so the
repairs fall on the same ticks however the feed is batched.
"""

from typing import NamedTuple

import numpy as np

from ...mining.layout import Array
from ...table import SightingTable
from ...times import FOREVER, MICROS

#: A late sighting waits this long, or half its delay if that is longer.
SHORTEST_WAIT = 10 * MICROS


class LateRows(NamedTuple):
    """Late sightings, with the last tick fired when each arrived and the tick when it is due."""

    table: SightingTable
    arrived: Array
    due: Array

    @classmethod
    def planned(cls, table: SightingTable, arrived: Array, every: int, reach: int) -> "LateRows":
        """No sighting waits until it is more than `reach` old: what is closed is final by then."""
        wait = np.maximum((arrived - table.enter) // 2, SHORTEST_WAIT)
        due = np.minimum(arrived + wait, table.enter + reach) // every * every
        return cls(table, arrived, np.maximum(due, arrived + every))

    @classmethod
    def concat(cls, parts: list["LateRows"]) -> "LateRows":
        if len(parts) == 1:
            return parts[0]
        tables, arrived, due = zip(*parts, strict=True)
        return cls(SightingTable.concat(tables), np.concatenate(arrived), np.concatenate(due))

    def take(self, rows: Array) -> "LateRows":
        return LateRows(self.table.take(rows), self.arrived[rows], self.due[rows])


_NONE = LateRows(SightingTable.of(()), np.empty(0, np.int64), np.empty(0, np.int64))


class Schedule:
    """The late sightings that wait to be mined."""

    def __init__(self, last_repair: int = -FOREVER) -> None:
        #: The tick of the last repair.
        self.last_repair = last_repair
        self._clear()

    def _clear(self) -> None:
        self._parts: list[LateRows] = []
        self.count = 0
        #: The tick of the next repair, and the earliest enter time that waits.
        self.due = self.earliest = FOREVER

    def add(self, rows: LateRows) -> None:
        """Let these sightings wait too."""
        if len(rows.due):
            self._parts.append(rows)
            self.count += len(rows.due)
            self.due = min(self.due, int(rows.due.min()))
            self.earliest = min(self.earliest, int(rows.table.enter.min()))

    def rows(self) -> LateRows:
        """All that waits."""
        if len(self._parts) > 1:
            self._parts = [LateRows.concat(self._parts)]
        return self._parts[0] if self._parts else _NONE

    def take_due(self, tick: int) -> SightingTable:
        """The sightings that are due at this tick, and those that are cheap to mine with them.

        That is all that are up to twice as old as the oldest due, or as the last repair. Older ones
        go on waiting, so that a steady trickle of slightly late sightings stays cheap.
        """
        rows = self.rows()
        enter = rows.table.enter
        oldest = min(int(enter[rows.due <= tick].min()), self.last_repair)
        taken = (rows.arrived < tick) & (enter >= tick - 2 * (tick - oldest))
        self._clear()
        self.add(rows.take(np.flatnonzero(~taken)))
        self.last_repair = tick
        return rows.table.take(np.flatnonzero(taken))

    def take_all(self, tick: int) -> SightingTable:
        """Every sighting that waits, for a repair at this tick."""
        table = self.rows().table
        self._clear()
        self.last_repair = tick
        return table
