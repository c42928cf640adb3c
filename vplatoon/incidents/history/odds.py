"""How unlikely it is that a pair met again by chance.

A pair's *surprise* ranks it among the others. Its *score* says how often chance does as well, and
is measured on copies of the data in which every trip is moved by some minutes. That keeps each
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

Floats = NDArray[np.float64]

#: Pairs support each other's scores only if their surprise differs by less than this.
_ALIKE = 4.0
#: Past the best pair of the copies, chance is taken to fall tenfold for so much surprise.
#: For a perfect measure of surprise that would be 1.
_TAIL = 2.0


class Repeats(NamedTuple):
    """The pairs that met more than once in one data set, and some totals over all its pairs.

    `overlap` is the seconds for which both were on the road. `rarity` sums, over a pair's
    occasions, minus the log of the share of all meetings that were as strong.
    """

    pair: NDArray[np.int64]
    occasions: NDArray[np.int64]
    overlap: Floats
    rarity: Floats
    all_pairs: int
    all_occasions: int
    all_overlap: float

    @classmethod
    def of(cls, meetings: Meetings, presence: Presence, vehicles: int) -> "Repeats":
        pair, heads, occasions = np.unique(meetings.pair, return_index=True, return_counts=True)
        again, total = occasions > 1, len(meetings.pair)
        as_strong = total - np.searchsorted(np.sort(meetings.strength), meetings.strength)
        rarity = np.add.reduceat(np.log(total / as_strong), heads)
        overlap = presence.overlaps(*np.divmod(pair[again], vehicles))
        totals = len(pair), total, presence.total_overlap()
        return cls(pair[again], occasions[again], overlap, rarity[again], *totals)

    @property
    def singles(self) -> int:
        return self.all_pairs - len(self.pair)


def score_pairs(real: Repeats, copies: Sequence[Repeats]) -> Floats:
    """A score for each pair of `real`, given the same figures of its shifted copies."""
    occasions = sum(copy.all_occasions for copy in copies)
    rate = (occasions + 1) / (sum(copy.all_overlap for copy in copies) + 1)
    # Queues and traffic lights bunch strangers together, which they do not in a shifted copy.
    bunching = max(1.0, (real.singles + 10) / (fmean(copy.singles for copy in copies) + 10))
    surprise = _surprise(real, rate * bunching)
    chance = np.concatenate([_surprise(copy, rate)[~_is_echo(copy, real)] for copy in copies])
    expected = _as_surprising(surprise, chance, real.all_pairs) * bunching**2 / len(copies)
    order = np.argsort(surprise)
    ranked = surprise[order]
    alike = np.searchsorted(ranked, ranked + _ALIKE) - np.searchsorted(ranked, ranked)
    scores = np.empty(len(order))
    scores[order] = np.maximum.accumulate(10 * np.log10(alike / expected[order]))
    return np.clip(scores, 0, MAX_SCORE).round(1)


def _surprise(repeats: Repeats, rate: float) -> Floats:
    """Minus log10 of the chance of so many occasions, and of such strong ones.

    Strangers are taken to meet at a steady `rate` for as long as both are on the road.
    """
    expected, count = rate * repeats.overlap, repeats.occasions
    log_factorial = np.array([math.lgamma(each + 1) for each in count.tolist()])

    def log_poisson(mean: Floats) -> Floats:
        return count * np.log(mean) - mean - log_factorial

    # Each tail is close to its first term. Counts that are below their means are no evidence.
    often = log_poisson(np.minimum(expected, count)) - log_poisson(count.astype(np.float64))
    strong = log_poisson(np.maximum(repeats.rarity, count)) - log_poisson(count.astype(np.float64))
    return -(often + strong) / math.log(10)


def _is_echo(copy: Repeats, real: Repeats) -> NDArray[np.bool_]:
    """A real group's trips are sometimes moved alike. That says nothing about strangers."""
    at = np.searchsorted(real.pair, copy.pair).clip(max=len(real.pair) - 1)
    return (real.pair[at] == copy.pair) & (real.occasions[at] >= 2 * copy.occasions)


def _as_surprising(surprise: Floats, chance: Floats, pairs: int) -> Floats:
    """How many of the copies' pairs did as well. One more is added, which fades past the best."""
    best = max(chance.max(initial=0.0), math.log10(pairs))
    unseen = 10 ** -np.clip((surprise - best) / _TAIL, 0, MAX_SCORE)
    return len(chance) - np.searchsorted(np.sort(chance), surprise) + unseen
