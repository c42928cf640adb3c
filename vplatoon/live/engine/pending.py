"""The sightings that wait for their ticks."""

import numpy as np

from ...mining.paths import Ordered, put_in_order
from ...table import Labels, SightingTable

NO_ROWS = Ordered(np.empty(0, np.int64), Labels.of(()), Labels.of(()))


class Pending:
    """Tables of sightings in any order, each with its earliest time."""

    def __init__(self) -> None:
        self._tables: list[tuple[int, SightingTable]] = []
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def add(self, table: SightingTable) -> None:
        self._tables.append((int(table.enter.min()), table))
        self._rows += len(table)

    def latest(self) -> int:
        return max(int(table.enter.max()) for _, table in self._tables)

    def table(self) -> SightingTable:
        return SightingTable.concat([table for _, table in self._tables])

    def copy(self) -> "Pending":
        twin = Pending()
        twin._tables, twin._rows = self._tables.copy(), self._rows
        return twin

    def take_before(self, horizon: int) -> tuple[Ordered, int]:
        """Remove the sightings before a time. Returns the distinct ones, and how many repeat."""
        due, waiting = [], []
        for earliest, table in self._tables:
            if earliest >= horizon:
                waiting.append((earliest, table))
            elif (is_due := table.enter < horizon).all():
                due.append(table)
            else:
                due.append(table.take(is_due))
                rest = table.take(~is_due)
                waiting.append((int(rest.enter.min()), rest))
        if not due:
            return NO_ROWS, 0
        merged = SightingTable.concat(due)
        ordered = put_in_order(merged)
        self._tables, self._rows = waiting, self._rows - len(merged)
        return ordered, len(merged) - len(ordered.time)
