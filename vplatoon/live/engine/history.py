"""The sightings that a site remembers: objects' path tails and cameras' recent windows."""

from copy import copy

import numpy as np

from ...mining.forgetting import Past, needed_from
from ...mining.layout import NO_ROW, ROW, Array, Rules, with_room
from ...mining.paths import Tails, append_rows, new_tails
from ...table import Labels
from .codes import Vocabulary
from .pending import Passes


def copied(array: Array, used: int | None = None) -> Array:
    """A copy as long as the array, in which only the first `used` items are set.

    NumPy copies records field by field, which takes ten times as long as copying their bytes.
    """
    twin, source = np.empty_like(array), array[:used].view(np.uint8)
    twin.view(np.uint8)[: len(source)] = source
    return twin


class History:
    """Rows in time order, linked as the kernels need them."""

    def __init__(self, rules: Rules, rows: Passes, reach: Array) -> None:
        """Start with these rows, which count as mined, and with codes for their ids alone."""
        self.vocabulary, self._rules = Vocabulary.new(), rules
        self._rows = np.empty(0, ROW)
        self._reach = np.empty(0, np.int64)
        self._tails: Tails
        self._latest: Array
        self._load(rows.encoded(self.vocabulary), reach)

    def __len__(self) -> int:
        return self._count

    @property
    def past(self) -> Past:
        return Past(self._rows[: self._count], self._reach[: self._count], self._latest)

    @property
    def objects(self) -> int:
        """How many objects have a row that was mined."""
        return int(np.count_nonzero(self._latest != NO_ROW))

    def passes(self, rows: Array | slice = slice(None)) -> Passes:
        """A copy of the rows, or of some of them."""
        time, objects, cameras = (self.past.rows[name][rows].copy() for name in Passes._fields)
        names = self.vocabulary.objects.names, self.vocabulary.cameras.names
        return Passes(time, Labels(objects, names[0]), Labels(cameras, names[1]))

    def copy(self) -> "History":
        """An independent history with the same rows, which shares the vocabulary."""
        twin = copy(self)
        twin._rows, twin._reach = copied(self._rows, len(self)), copied(self._reach, len(self))
        twin._latest, twin._tails = self._latest.copy(), Tails(*map(copied, self._tails))
        return twin

    def cut_off(self, count: int) -> Passes:
        """Remove and return the rows after the first `count`, which no tick has mined."""
        rest = self.passes(slice(count, None))
        self._load(self.passes(slice(count)), self._reach[:count].copy())
        return rest

    def append(self, rows: Passes) -> None:
        """Add ordered sightings, all later than the rest, for the next ticks to mine."""
        rows = rows.encoded(self.vocabulary)
        self.make_room()
        self._link(rows, rows.time)

    def make_room(self) -> None:
        """Give every code of the vocabulary its place in the arrays."""
        objects, cameras = map(len, self.vocabulary)
        self._tails = Tails(
            with_room(self._tails.objects, objects, NO_ROW),
            with_room(self._tails.cameras, cameras, NO_ROW),
        )
        self._latest = with_room(self._latest, objects, NO_ROW)

    def forget(self, tick: int) -> None:
        """Drop the rows that no search after `tick` can reach."""
        rows, reach, latest = past = self.past
        since = np.empty(len(latest), np.int64)
        needed_from(past, tick, self._rules, since)
        keep = np.flatnonzero(rows["time"] >= since[rows["object"]])
        self._load(self.passes(keep), reach[keep])

    def _load(self, rows: Passes, reach: Array) -> None:
        self._count, self._tails = 0, new_tails(*map(len, self.vocabulary))
        self._link(rows, reach)
        self._latest = self._tails.objects.copy()

    def _link(self, rows: Passes, reach: Array) -> None:
        first, self._count = self._count, self._count + len(rows.time)
        self._rows = with_room(self._rows, self._count)
        self._reach = with_room(self._reach, self._count)
        self._reach[first : self._count] = reach
        columns = rows.time, rows.object.codes, rows.camera.codes
        append_rows(self._rows, first, columns, self._tails, self._rules.eps)
