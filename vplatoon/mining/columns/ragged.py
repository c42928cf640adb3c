"""Lists of unequal length, kept end to end in one array, and the sequences built on them."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice, pairwise
from typing import Any, Self, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from ...collector import collector_paused
from ...table import Labels, Rows
from ...times import MICROS
from ..compiling import cores

Array = NDArray[Any]
T = TypeVar("T")

#: The characters of a platoon's id.
ID_LENGTH = 24
#: Objects and text take several times the room of columns, so they are made in parts this heavy.
_PART_WEIGHT = 2**16
#: Up to this many items, plain Python is quicker than the fixed cost of NumPy's calls.
FEW = 24


class ColumnSequence(Sequence[T]):
    """A sequence that is stored as columns. It never changes, and it equals a list of its items."""

    @abstractmethod
    def take(self, rows: Rows) -> Self:
        """The rows picked by a slice, a mask or an array of row numbers."""

    @abstractmethod
    def json_parts(self) -> Iterator[bytes]:
        """`json_lines`, in pieces of about a megabyte that end with a line."""

    def json_lines(self) -> bytes:
        """The very bytes that encoding each item's object on a line would give."""
        return b"".join(self.json_parts())

    @abstractmethod
    def weights(self) -> Array:
        """Roughly how many values each item holds."""

    @abstractmethod
    def _items(self) -> list[T]:
        """Every item as an object."""

    def parts(self) -> Iterator[slice]:
        """Consecutive slices, each small enough to be turned into objects or text at once."""
        if len(self) <= FEW:
            return iter([slice(0, len(self))] if len(self) else [])
        loads = np.cumsum(self.weights()) // _PART_WEIGHT
        cuts = (np.flatnonzero(loads[1:] != loads[:-1]) + 1).tolist()
        return (slice(*ends) for ends in pairwise([0, *cuts, len(self)]))

    def __iter__(self) -> Iterator[T]:
        return iter(self._items()) if len(self) <= FEW else self._items_by_part()

    def _items_by_part(self) -> Iterator[T]:
        for part in self.parts():
            with collector_paused():
                items = self.take(part)._items()
            yield from items

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> T | Self:
        if isinstance(index, slice):
            return self.take(index)
        row = range(len(self))[index]
        return self.take(slice(row, row + 1))._items()[0]

    def __reversed__(self) -> Iterator[T]:
        return iter(self[::-1])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ColumnSequence | list | tuple):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,}>"


def on_threads(work: Callable[[slice], T], parts: Iterable[slice]) -> Iterator[T]:
    """`map`, for work that is done in kernels. A few parts at a time are under way."""
    if len(parts := list(parts)) < 2 or cores() == 1:
        yield from map(work, parts)
        return
    with ThreadPoolExecutor(cores()) as pool:
        under_way = deque[Future[T]]()
        for part in parts:
            under_way.append(pool.submit(work, part))
            if len(under_way) > cores():
                yield under_way.popleft().result()
        yield from (each.result() for each in under_way)


def offsets_of(lengths: Array) -> Array:
    """Where each list begins, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def ranges(starts: Array, lengths: Array) -> Array:
    """The indices of several ranges, end to end."""
    offsets = offsets_of(lengths)
    indices = np.repeat(starts - offsets[:-1], lengths)
    indices += np.arange(offsets[-1])
    return indices


def plain_rows(rows: Rows, count: int) -> Rows:
    """The same rows as a rising slice with both its ends, or else as row numbers."""
    if isinstance(rows, slice):
        low, high, stride = rows.indices(count)
        return slice(low, max(low, high)) if stride == 1 else np.arange(low, high, stride)
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == np.bool_ else rows.astype(np.int64) % max(count, 1)


def places(offsets: Array, rows: Rows) -> Rows:
    """Where the items of some lists are, for rows as `plain_rows` gives them."""
    if isinstance(rows, slice):
        return slice(offsets[rows.start], offsets[rows.stop])
    return ranges(offsets[rows], offsets[rows + 1] - offsets[rows])


def cut(items: Iterable[Any], lengths: Array) -> Iterator[tuple[Any, ...]]:
    """Consecutive tuples of the given lengths. `zip` cuts each run of one length in C."""
    source = iter(items)
    firsts = np.flatnonzero(np.diff(lengths, prepend=0))
    runs = zip(lengths[firsts].tolist(), np.diff(firsts, append=len(lengths)).tolist(), strict=True)
    return chain.from_iterable(
        islice(zip(*[source] * length, strict=False), count) for length, count in runs
    )


def texts(labels: Labels) -> Iterator[str]:
    return map(labels.names.__getitem__, labels.codes.tolist())


def to_micros_column(seconds: Iterable[float]) -> Array:
    return np.rint(np.fromiter(seconds, np.float64) * MICROS).astype(np.int64)


def to_id_column(ids: Iterable[str]) -> Array:
    column = np.array([id.encode() for id in ids], np.bytes_)
    return column.astype(f"S{max(column.itemsize, ID_LENGTH)}")


def id_texts(ids: Array) -> list[str]:
    return list(map(bytes.decode, ids.tolist()))
