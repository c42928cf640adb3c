"""The sightings that a site remembers: objects' path tails and cameras' recent windows."""

from collections.abc import Iterable
from copy import copy
from itertools import repeat

import numpy as np

from ...mining.layout import NO_ROW, ROW, Array, Rules, with_room
from ...mining.paths import Tails, append_rows, new_tails
from ...table import Labels, SightingTable
from .closing import Past, needed_from


class Codes:
    """Small numbers for ids. A number is given out again once its id is forgotten."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        #: The id of each code, or "" for a code that is free.
        self.names = list(names)
        self.of = {name: code for code, name in enumerate(self.names) if name}
        self._free = [code for code, name in enumerate(self.names) if not name]

    def encode(self, labels: Labels) -> Array:
        local, names = labels.trimmed()
        codes = np.fromiter(map(self.of.get, names, repeat(-1)), np.int32, len(names))
        if len(new := (codes < 0).nonzero()[0]):
            codes[new] = self._add([names[place] for place in new.tolist()])
        return codes[local]

    def known(self, labels: Labels) -> Array:
        """Like `encode`, but raises `KeyError` for an id that has no code."""
        return np.array([self.of[name] for name in labels.names], np.int32)[labels.codes]

    def copy(self) -> "Codes":
        twin = Codes()
        twin.names, twin.of, twin._free = self.names.copy(), self.of.copy(), self._free.copy()
        return twin

    def keep_only(self, *used: Array) -> Array:
        """Forget every code that is in none of the arrays, and return those codes."""
        gone = np.ones(len(self.names), np.bool_)
        for codes in (*used, np.array(self._free, np.int64)):
            gone[codes] = False
        freed = np.flatnonzero(gone)
        for code in freed.tolist():
            del self.of[self.names[code]]
            self.names[code] = ""
            self._free.append(code)
        return freed

    def _add(self, names: list[str]) -> list[int]:
        """Give codes to new ids: the free codes first, and then new ones."""
        reused = min(len(names), len(self._free))
        codes = [self._free.pop() for _ in range(reused)]
        for code, name in zip(codes, names, strict=False):
            self.names[code] = name
        codes += range(len(self.names), len(self.names) + len(names) - reused)
        self.names += names[reused:]
        self.of.update(zip(names, codes, strict=True))
        return codes


def copied(array: Array, used: int | None = None) -> Array:
    """A copy as long as the array, in which only the first `used` items are set.

    NumPy copies records field by field, which takes ten times as long as copying their bytes.
    """
    twin, source = np.empty_like(array), array[:used].view(np.uint8)
    twin.view(np.uint8)[: len(source)] = source
    return twin


class History:
    """Rows in time order, linked as the kernels need them."""

    def __init__(self, rules: Rules, objects: Codes, cameras: Codes) -> None:
        self.objects, self.cameras = objects, cameras
        self._rules = rules
        self._rows = np.empty(0, ROW)
        self._reach = np.empty(0, np.int64)
        self.load(*(np.empty(0, kind) for kind in (np.int64, np.int32, np.int32, np.int64)))

    def __len__(self) -> int:
        return self._count

    @property
    def past(self) -> Past:
        return Past(self._rows[: self._count], self._reach[: self._count], self._latest)

    def load(self, time: Array, objects: Array, cameras: Array, reach: Array) -> None:
        """Replace all the rows by these, which count as mined."""
        self._count = 0
        self._tails = new_tails(len(self.objects.names), len(self.cameras.names))
        self._link(time, objects, cameras, reach)
        self._latest = self._tails.objects.copy()

    def copy(self) -> "History":
        """An independent history with the same rows and codes."""
        twin = copy(self)
        twin.objects, twin.cameras = self.objects.copy(), self.cameras.copy()
        twin._rows, twin._reach = copied(self._rows, len(self)), copied(self._reach, len(self))
        twin._latest, twin._tails = self._latest.copy(), Tails(*map(copied, self._tails))
        return twin

    def cut_off(self, count: int) -> SightingTable:
        """Remove and return the rows after the first `count`, which no tick has mined."""
        rows, reach, _ = self.past
        time, objects, cameras = (rows[column].copy() for column in ("time", "object", "camera"))
        self.load(time[:count], objects[:count], cameras[:count], reach[:count].copy())
        labels = (
            Labels(objects, self.objects.names.copy()),
            Labels(cameras, self.cameras.names.copy()),
        )
        return SightingTable.build(*labels, time).take(slice(count, None))

    def append(self, time: Array, objects: Labels, cameras: Labels) -> None:
        """Add ordered sightings, all later than the rest, for the next ticks to mine."""
        codes = self.objects.encode(objects), self.cameras.encode(cameras)
        self._tails = Tails(
            with_room(self._tails.objects, len(self.objects.names), NO_ROW),
            with_room(self._tails.cameras, len(self.cameras.names), NO_ROW),
        )
        self._latest = with_room(self._latest, len(self.objects.names), NO_ROW)
        self._link(time, *codes, time)

    def forget(self, tick: int, open_objects: Array, open_cameras: Array) -> Array:
        """Drop the rows that no search after `tick` can reach, then the ids that nothing uses.

        Returns the codes of the cameras that were forgotten.
        """
        rows, reach, _ = past = self.past
        since = np.empty(len(self.objects.names), np.int64)
        needed_from(past, tick, self._rules, since)
        keep = np.flatnonzero(rows["time"] >= since[rows["object"]])
        time, objects, cameras = (rows[column][keep] for column in ("time", "object", "camera"))
        self.load(time, objects, cameras, reach[keep])
        self.objects.keep_only(objects, open_objects)
        return self.cameras.keep_only(cameras, open_cameras)

    def _link(self, time: Array, objects: Array, cameras: Array, reach: Array) -> None:
        first, self._count = self._count, self._count + len(time)
        self._rows = with_room(self._rows, self._count)
        self._reach = with_room(self._reach, self._count)
        self._reach[first : self._count] = reach
        append_rows(self._rows, first, (time, objects, cameras), self._tails, self._rules.eps)
