"""Stretches of time, to say which rows are wanted."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...times import FOREVER


class Spans(NamedTuple):
    """Sorted stretches of microseconds that do not overlap. Both ends are included."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]

    @classmethod
    def covering(cls, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> Self:
        """The union of any stretches, in any order."""
        starts, ends = np.sort(starts), np.sort(ends)
        apart = starts[1:] > ends[:-1]
        edge = np.ones(min(len(starts), 1), np.bool_)
        return cls(starts[np.r_[edge, apart]], ends[np.r_[apart, edge]])

    @classmethod
    def between(cls, since: int | None = None, until: int | None = None) -> Self:
        """From `since` up to just before `until`. None leaves that side open."""
        first = -FOREVER if since is None else since
        last = FOREVER if until is None else until - 1
        return cls(np.array([first], np.int64), np.array([last], np.int64))

    def within(self, first: int, last: int) -> Self:
        """The stretches that touch `first` to `last`."""
        low, high = np.searchsorted(self.ends, first), np.searchsorted(self.starts, last, "right")
        return type(self)(self.starts[low:high], self.ends[low:high])

    def cut_to(self, period: "Spans") -> Self:
        """The parts that lie in a period, which is one stretch."""
        (first,), (last,) = period
        starts, ends = self.within(first, last)
        return type(self)(np.maximum(starts, first), np.minimum(ends, last))

    def touch(self, first: int, last: int) -> bool:
        """Whether any stretch has a moment from `first` to `last`."""
        return len(self.within(first, last).starts) > 0

    def hold(self, times: NDArray[np.int64]) -> NDArray[np.bool_]:
        """For each time, whether it lies in a stretch."""
        if len(self.starts) == 1:
            return (times >= self.starts[0]) & (times <= self.ends[0])
        if len(self.starts) < len(times) and (times[1:] >= times[:-1]).all():
            edges = np.searchsorted(times, np.column_stack((self.starts, self.ends + 1)).ravel())
            lengths = np.diff(edges, prepend=0, append=len(times))
            return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
        return times >= np.append(self.starts, FOREVER)[np.searchsorted(self.ends, times)]
