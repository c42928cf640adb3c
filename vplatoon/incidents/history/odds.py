"""How unlikely it is that a pair met again by chance.

A pair's *surprise* ranks it among the others. Its *score* says how often chance does as well, and
is measured on copies of the data in which every trip is shifted by some minutes. That keeps each
vehicle's routes and habits, and breaks up every real group.
"""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..incident import MAX_SCORE
from .meetings import Meetings
from .presence import Presence
from .timetable import Numbers

Floats = NDArray[np.float64]

#: Pairs count as alike if their surprise differs by less than this. So a few glaring pairs do not
#: vouch for a weak one.
_ALIKE = 4.0
#: Past the best pair of the copies, chance is taken to fall tenfold for so much more surprise.
#: For a perfect measure of surprise that would be 1.
_TAIL = 2.0
#: Added to both sides of a ratio of counts, so that small counts leave it near 1.
_PRIOR = 10


class Repeats(NamedTuple):
    """What one data set says about meeting again. The first four fields have a row for each pair.

    `overlap` is the seconds for which both were on the road. `rarity` sums, over the pair's
    occasions, minus the log of the share of all meetings that were as strong.
    """

    pair: Numbers
    occasions: Numbers
    overlap: Floats
    rarity: Floats
    #: How many other pairs met just once.
    singles: int
    #: For each vehicle, its meetings with anyone, and its seconds on the road.
    meetings: Numbers
    driving: Floats
    #: The overlap of all pairs, whether they met or not.
    all_overlap: float

    @classmethod
    def of(cls, meetings: Meetings, presence: Presence) -> "Repeats":
        driving = presence.driving()
        pair, heads, occasions = np.unique(meetings.pair, return_index=True, return_counts=True)
        again, total = occasions > 1, len(meetings.pair)
        as_strong = total - np.searchsorted(np.sort(meetings.strength), meetings.strength)
        return cls(
            pair[again],
            occasions[again],
            presence.overlaps(*np.divmod(pair[again], len(driving))),
            np.add.reduceat(np.log(total / as_strong), heads)[again],
            int((~again).sum()),
            np.bincount(np.ravel(np.divmod(meetings.pair, len(driving))), minlength=len(driving)),
            driving,
            presence.total_overlap(),
        )


def score_pairs(real: Repeats, copies: Sequence[Repeats]) -> Floats:
    """A score for each pair of `real`, given the same figures of its shifted copies.

    It is 10 log10 of the number of pairs like it, over the number that chance accounts for.
    """
    by_chance = sum(int(copy.meetings.sum()) for copy in copies) / 2
    rate = (by_chance + 1) / (sum(copy.all_overlap for copy in copies) + 1)
    # A vehicle that keeps to busy roads meets more strangers in an hour than others do.
    meetings = np.sum([each.meetings for each in (real, *copies)], axis=0)
    appeal = (meetings + _PRIOR) / (real.driving * meetings.sum() / real.driving.sum() + _PRIOR)
    # Queues and traffic lights bunch strangers together, which they do not in a shifted copy.
    bunching = (real.singles + _PRIOR) / (fmean(copy.singles for copy in copies) + _PRIOR)
    bunching = max(bunching, 1.0)
    surprise = _surprise(real, rate * bunching, appeal)
    chance = np.concatenate([_surprise(c, rate, appeal)[~_is_echo(c, real)] for c in copies])
    order = np.argsort(surprise)
    ranked, scores = surprise[order], np.empty(len(order))
    as_good = _as_surprising(ranked, chance, real.singles + len(real.pair)) / len(copies)
    alike = np.searchsorted(ranked, ranked + _ALIKE) - np.searchsorted(ranked, ranked)
    scores[order] = np.maximum.accumulate(10 * np.log10(alike / (as_good * bunching**2)))
    return np.clip(scores, 0, MAX_SCORE).round(1)


def _surprise(repeats: Repeats, rate: float, appeal: Floats) -> Floats:
    """Minus log10 of how much less likely than usual are so many occasions, and such strong ones.

    Strangers are taken to meet at a steady rate for as long as both are on the road.
    """
    one, other = np.divmod(repeats.pair, len(appeal))
    expected, count = rate * appeal[one] * appeal[other] * repeats.overlap, repeats.occasions

    def log_ratio(mean: Floats) -> Floats:
        """For a Poisson count, its likelihood at this mean against that at the best one."""
        return count * np.log(mean / count) + count - mean

    # By chance each rarity is exponential with mean 1, so their sum gives the same formula.
    often, strong = np.minimum(expected, count), np.maximum(repeats.rarity, count)
    return -(log_ratio(often) + log_ratio(strong)) / math.log(10)


def _is_echo(copy: Repeats, real: Repeats) -> NDArray[np.bool_]:
    """A real group's trips are sometimes shifted alike. That says nothing about strangers."""
    at = np.searchsorted(real.pair, copy.pair).clip(max=len(real.pair) - 1)
    return (real.pair[at] == copy.pair) & (real.occasions[at] >= 2 * copy.occasions)


def _as_surprising(surprise: Floats, chance: Floats, pairs: int) -> Floats:
    """How many of the copies' pairs did as well. One more is added, which fades past the best."""
    best = max(chance.max(initial=0.0), math.log10(pairs))
    unseen = 10 ** -np.clip((surprise - best) / _TAIL, 0, MAX_SCORE)
    return len(chance) - np.searchsorted(np.sort(chance), surprise) + unseen
