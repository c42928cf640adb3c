"""The sightings that wait for their ticks."""

from typing import NamedTuple

import numpy as np

from ...mining.compiling import tight_entry_point
from ...mining.layout import Array
from ...table import Labels, Rows, SightingTable
from .codes import Spelling, Vocabulary, sort_as_text


class Passes(NamedTuple):
    """The columns of sightings that mining needs."""

    time: Array
    object: Labels
    camera: Labels

    @classmethod
    def of(cls, table: SightingTable) -> "Passes":
        return cls(table.enter, table.object, table.camera)

    def take(self, rows: Rows) -> "Passes":
        return Passes(self.time[rows], self.object.take(rows), self.camera.take(rows))

    def encoded(self, vocabulary: Vocabulary) -> "Passes":
        objects, cameras = vocabulary
        return Passes(self.time, objects.encode(self.object), cameras.encode(self.camera))

    def table(self) -> SightingTable:
        return SightingTable.build(self.object, self.camera, self.time)


NO_ROWS = Passes(np.empty(0, np.int64), Labels.of(()), Labels.of(()))


class _WaitingRows(NamedTuple):
    rows: Passes
    earliest: int
    is_sorted: bool = False


class Pending:
    """Sightings in any order. A part is sorted and encoded once, so that cutting it is cheap."""

    def __init__(self) -> None:
        self._parts: list[_WaitingRows] = []
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def add(self, rows: Passes) -> None:
        self._parts.append(_WaitingRows(rows, int(rows.time.min())))
        self._rows += len(rows.time)

    def latest(self) -> int:
        return max(int(part.rows.time.max()) for part in self._parts)

    def table(self) -> SightingTable:
        return SightingTable.concat([part.rows.table() for part in self._parts])

    def copy(self) -> "Pending":
        twin = Pending()
        twin._parts, twin._rows = self._parts.copy(), self._rows
        return twin

    def take_before(self, horizon: int, vocabulary: Vocabulary) -> tuple[Passes, int]:
        """Remove the sightings before a time.

        Returns the distinct ones in the order of enter, camera and object, and how many repeat.
        """
        due, waiting = [], []
        for part in self._parts:
            if part.earliest >= horizon:
                waiting.append(part)
                continue
            rows = (part.rows if part.is_sorted else _by_time(part.rows)).encoded(vocabulary)
            if (count := int(rows.time.searchsorted(horizon))) < len(rows.time):
                waiting.append(
                    _WaitingRows(rows.take(slice(count, None)), int(rows.time[count]), True)
                )
                rows = rows.take(slice(count))
            due.append(rows)
        if not due:
            return NO_ROWS, 0
        ordered, taken = _merged(due, vocabulary), sum(len(rows.time) for rows in due)
        self._parts, self._rows = waiting, self._rows - taken
        return ordered, taken - len(ordered.time)


def _by_time(rows: Passes) -> Passes:
    if (rows.time[:-1] <= rows.time[1:]).all():
        return rows
    return rows.take(rows.time.argsort(kind="stable"))


def _merged(parts: list[Passes], vocabulary: Vocabulary) -> Passes:
    """The distinct sightings of some sorted and encoded parts, in new arrays."""
    time = np.concatenate([rows.time for rows in parts])
    objects = np.concatenate([rows.object.codes for rows in parts])
    cameras = np.concatenate([rows.camera.codes for rows in parts])
    if len(parts) > 1:
        order = time.argsort(kind="stable")
        time, objects, cameras = time[order], objects[order], cameras[order]
    spellings = vocabulary.cameras.spelling, vocabulary.objects.spelling
    count = _order_ties(time, cameras, objects, np.empty(len(time), np.int64), *spellings)
    return Passes(
        time[:count],
        Labels(objects[:count], vocabulary.objects.names),
        Labels(cameras[:count], vocabulary.cameras.names),
    )


@tight_entry_point
def _order_ties(
    time: Array, cameras: Array, objects: Array, keys: Array, upper: Spelling, lower: Spelling
) -> int:
    """Sort equal times by their ids, move the distinct sightings to the front, and count them."""
    count = low = 0
    while low < len(time):
        high = low
        while high < len(time) and time[high] == time[low]:
            keys[high] = np.int64(cameras[high]) << 32 | objects[high]
            high += 1
        sort_as_text(keys, low, high, upper, lower)
        for index in range(low, high):
            if index == low or keys[index] != keys[index - 1]:
                time[count] = time[index]
                cameras[count], objects[count] = keys[index] >> 32, keys[index] & 0xFFFFFFFF
                count += 1
        low = high
    return count
