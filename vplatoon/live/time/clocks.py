"""Telling a wrong clock from a real gap in the traffic. All times are microseconds.

After a real gap every camera goes on from the new time. With a wrong clock one camera does, and
the others go on from the old time. So a jump ahead is believed only once cameras agree on it.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from ...times import FOREVER, MICROS

#: Earlier than any time.
NO_TIME = -FOREVER
#: A clock is far ahead when it leads by this much more than the lateness.
FAR_AHEAD = 300 * MICROS

HOUR = 3600 * MICROS
NIGHT = 16 * HOUR
MONTH = 30 * 24 * HOUR

#: So many cameras need not keep up their agreement for any length of time.
_CROWD = 8
#: So many sightings with none from another camera are odd on a site that has others.
_LONG_SOLO = 10
#: A gap up to this many times those already seen is nothing unusual for the data.
_USUAL_GAPS = 8


class Stretch(NamedTuple):
    """The times of one camera's latest unbroken run of sightings."""

    first: int
    last: int


def agreed_time(stretches: Iterable[Stretch], skew: int, lasting: int) -> int | None:
    """A time that several cameras have reached, which one or two wrong clocks cannot raise.

    Two cameras agree if their clocks are within `skew`. In sparse data no two are, and the third
    from the top is taken. The sightings must span more than `lasting`, so that a few garbled
    records with one and the same time prove nothing.
    """
    ranked = sorted(stretches, key=lambda stretch: (-stretch.last, stretch.first))
    if len(ranked) < 2:
        return None
    if len(ranked) < _CROWD and ranked[0].last - min(first for first, _ in ranked) <= lasting:
        return None
    if len(ranked) > 3:
        return ranked[len(ranked) // 2].last
    if ranked[1].last >= ranked[0].first - skew:
        return ranked[1].last
    return ranked[2].last if len(ranked) == 3 else None


class Patience(NamedTuple):
    """The longest gap that is believed on no evidence, and before a long run from one camera."""

    gap: int
    gap_before_solo: int


def credible_until(
    sightings: Sequence[tuple[int, str]], now: int, longest_gap: int, patience: Patience
) -> int:
    """How far to believe sorted (time, camera) pairs for which no more evidence will come."""
    times = [time for time, _ in sightings]
    if len(times) > 2:
        longest_gap = max(longest_gap, median_low(b - a for a, b in pairwise(times)))
    for index, (time, camera) in enumerate(sightings):
        following = [other for _, other in sightings[index : index + _LONG_SOLO]]
        is_solo = following.count(camera) == _LONG_SOLO
        allowed = patience.gap_before_solo if is_solo else patience.gap
        if time - now > max(allowed, _USUAL_GAPS * min(longest_gap, MONTH)):
            break
        longest_gap, now = max(longest_gap, time - now), max(now, time)
    return now


def busiest_start(times: Sequence[int], skew: int) -> int:
    """Where the longest unbroken run of sorted times begins; the earliest, if runs are equal."""
    starts = [0, *(i for i in range(1, len(times)) if times[i] - times[i - 1] > skew), len(times)]
    return times[max(pairwise(starts), key=lambda run: run[1] - run[0])[0]]
