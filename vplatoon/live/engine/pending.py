"""The sightings that wait for their ticks."""

from typing import NamedTuple

import numpy as np

from ...mining.paths import Ordered, put_in_order
from ...table import Labels, SightingTable

NO_ROWS = Ordered(np.empty(0, np.int64), Labels.of(()), Labels.of(()))


class _Part(NamedTuple):
    table: SightingTable
    earliest: int
    is_sorted: bool = False


class Pending:
    """Tables of sightings in any order. One is sorted when it is first cut, so cuts are cheap."""

    def __init__(self) -> None:
        self._parts: list[_Part] = []
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def add(self, table: SightingTable) -> None:
        self._parts.append(_Part(table, int(table.enter.min())))
        self._rows += len(table)

    def latest(self) -> int:
        return max(int(part.table.enter.max()) for part in self._parts)

    def table(self) -> SightingTable:
        return SightingTable.concat([part.table for part in self._parts])

    def copy(self) -> "Pending":
        twin = Pending()
        twin._parts, twin._rows = self._parts.copy(), self._rows
        return twin

    def take_before(self, horizon: int) -> tuple[Ordered, int]:
        """Remove the sightings before a time. Returns the distinct ones, and how many repeat."""
        due, waiting = [], []
        for part in self._parts:
            table = part.table
            if part.earliest >= horizon:
                waiting.append(part)
            elif (table.enter[-1] if part.is_sorted else table.enter.max()) < horizon:
                due.append(table)
            else:
                table = table if part.is_sorted else _sorted(table)
                count = int(table.enter.searchsorted(horizon))
                due.append(table.take(slice(count)))
                waiting.append(_Part(table.take(slice(count, None)), int(table.enter[count]), True))
        if not due:
            return NO_ROWS, 0
        merged = SightingTable.concat(due)
        ordered = put_in_order(merged)
        self._parts, self._rows = waiting, self._rows - len(merged)
        return ordered, len(merged) - len(ordered.time)


def _sorted(table: SightingTable) -> SightingTable:
    if (table.enter[:-1] <= table.enter[1:]).all():
        return table
    return table.take(table.enter.argsort(kind="stable"))
