"""Array idioms that the instruments share."""

import numpy as np
from numpy.typing import NDArray

from ..mining.paths import in_text_order
from ..table import SightingTable

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


class RangeIndex:
    """Rows sorted by a group and then by time, for range queries in bulk."""

    def __init__(self, group: NDArray[np.integer], time: Ints) -> None:
        # Ranks stand in for times, so that a group and a time always fit one 64-bit key.
        self._times, rank = np.unique(time, return_inverse=True)
        keys = self._key(group, rank)
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def count(self, group: NDArray[np.integer], earliest: Ints, latest: Ints) -> Ints:
        """For each query, how many rows of its group lie in its closed range of time."""
        begin, end = self._bounds(group, earliest, latest)
        return end - begin

    def pairs(self, group: NDArray[np.integer], earliest: Ints, latest: Ints) -> tuple[Ints, Ints]:
        """Every (query, row) that `count` counts."""
        query, place = expand(*self._bounds(group, earliest, latest))
        return query, self._order[place]

    def _bounds(self, group: NDArray[np.integer], low: Ints, high: Ints) -> tuple[Ints, Ints]:
        first = self._key(group, np.searchsorted(self._times, low))
        beyond = self._key(group, np.searchsorted(self._times, high, side="right"))
        return np.searchsorted(self._keys, first), np.searchsorted(self._keys, beyond)

    def _key(self, group: NDArray[np.integer], rank: Ints) -> Ints:
        return group.astype(np.int64) * (len(self._times) + 1) + rank


def expand(begin: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every (i, j) with `begin[i] <= j < end[i]`, as two arrays."""
    lengths = np.maximum(end - begin, 0)
    owner = np.repeat(np.arange(len(begin)), lengths)
    return owner, np.arange(len(owner)) + (begin + lengths - np.cumsum(lengths))[owner]


def run_starts(*columns: NDArray[np.integer]) -> NDArray[np.bool_]:
    """Marks the first row, and each that differs from the one before in some column."""
    starts = np.ones(len(columns[0]), np.bool_)
    starts[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return starts


def in_path_order(table: SightingTable) -> SightingTable:
    """One site's distinct sightings by object, enter and camera, with ids coded in text order.

    Row order and unused names in the input make no difference to the result.
    """
    objects, cameras = (in_text_order(ids.trimmed()) for ids in (table.object, table.camera))
    table = SightingTable(objects, cameras, table.enter, table.exit, table.site)
    table = table.take(np.lexsort((table.exit, cameras.codes, table.enter, objects.codes)))
    return table.take(run_starts(table.object.codes, table.enter, table.camera.codes))


def in_enter_order(tables: list[SightingTable]) -> SightingTable:
    table = SightingTable.concat(tables)
    return table.take(np.argsort(table.enter, kind="stable"))
