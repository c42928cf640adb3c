"""When each vehicle is on the road, and for how long two are on it at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...times import MICROS
from .timetable import Numbers, Timetable

#: A bound on the trips that are looked up at once.
_TRIPS_AT_ONCE = 1_000_000


class Presence(NamedTuple):
    """A row for each trip, sorted by vehicle. Times are microseconds."""

    vehicle: Numbers
    start: Numbers
    end: Numbers

    def moved(self, by: Numbers) -> "Presence":
        """The same trips, each later by its own amount."""
        return Presence(self.vehicle, self.start + by, self.end + by)

    def driving(self) -> NDArray[np.float64]:
        """For each vehicle, its seconds on the road."""
        return np.bincount(self.vehicle, (self.end - self.start) / MICROS).astype(np.float64)

    def total_overlap(self) -> float:
        """The seconds for which both vehicles of a pair are on the road, summed over all pairs."""
        times = np.r_[self.start, self.end]
        order = np.argsort(times, kind="stable")
        present = np.cumsum(np.where(order < len(self.start), 1.0, -1.0))[:-1]
        return float((present * (present - 1) / 2 * np.diff(times[order])).sum()) / MICROS

    def overlaps(self, one: Numbers, other: Numbers) -> NDArray[np.float64]:
        """For each pair of vehicles, the seconds for which both are on the road."""
        starts, ends = Timetable(self.vehicle, self.start), Timetable(self.vehicle, self.end)
        origin = self.start.min()
        begun = np.r_[0.0, np.cumsum((self.start[starts.order] - origin) / MICROS)]
        ended = np.r_[0.0, np.cumsum((self.end[ends.order] - origin) / MICROS)]

        def driven(vehicles: Numbers, times: Numbers) -> NDArray[np.float64]:
            """The time on the road so far, plus a constant for each vehicle."""
            i, j = starts.rank(vehicles, times, "right"), ends.rank(vehicles, times, "right")
            return (i - j) * ((times - origin) / MICROS) - begun[i] + ended[j]

        first = np.searchsorted(self.vehicle, one)
        count, sums = np.searchsorted(self.vehicle, one, "right") - first, []
        for pairs in np.array_split(np.arange(len(one)), 1 + count.sum() // _TRIPS_AT_ONCE):
            heads = np.cumsum(count[pairs]) - count[pairs]
            trips = np.repeat(first[pairs] - heads, count[pairs]) + np.arange(count[pairs].sum())
            others = np.repeat(other[pairs], count[pairs])
            shared = driven(others, self.end[trips]) - driven(others, self.start[trips])
            sums.append(np.add.reduceat(shared, heads))
        return np.concatenate(sums)
