"""How unlikely it is that a pair met again by chance.

A pair's *surprise* ranks it among the others. Its *score* says how often chance does as well, and
is measured on copies of the data in which every trip is moved by some minutes. That keeps each
vehicle's routes and habits, and breaks up every real group.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..incident import MAX_SCORE
from .meetings import Meetings

Floats = NDArray[np.float64]

#: Pairs support each other's scores only if their surprise differs by less than this.
_ALIKE = 4.0
#: Past the best pair of the copies, chance is taken to fall tenfold for so much surprise.
#: For a perfect measure of surprise that would be 1.
_TAIL = 2.0


class Repeats(NamedTuple):
    """The pairs that met more than once in one data set, and how many others met just once.

    `rarity` sums, over a pair's occasions, minus the log of the share of single meetings that
    were as strong.
    """

    pair: NDArray[np.int64]
    occasions: NDArray[np.int64]
    rarity: Floats
    singles: int

    @classmethod
    def of(cls, meetings: Meetings) -> "Repeats":
        pair, heads, occasions = np.unique(meetings.pair, return_index=True, return_counts=True)
        again = occasions > 1
        usual = np.sort(meetings.strength[heads[~again]])
        stronger = len(usual) - np.searchsorted(usual, meetings.strength)
        rarity = np.add.reduceat(np.log((len(usual) + 1) / (stronger + 1)), heads)
        return cls(pair[again], occasions[again], rarity[again], len(usual))


def score_pairs(real: Repeats, copies: Sequence[Repeats], on_the_road: Floats) -> Floats:
    """A score for each pair of `real`. `on_the_road` counts each vehicle's sightings."""
    singles = sum(copy.singles for copy in copies) / len(copies)
    meetings = singles + (1 + sum(copy.occasions.sum() for copy in copies)) / len(copies)
    rate = meetings / ((on_the_road.sum() ** 2 - (on_the_road**2).sum()) / 2)
    # Queues and traffic lights bunch strangers together, which they do not in a moved copy.
    bunching = max(1.0, (real.singles + 10) / (singles + 10))
    surprise = _surprise(real, rate * bunching, on_the_road)
    chance = [_surprise(copy, rate, on_the_road)[~_is_echo(copy, real)] for copy in copies]
    pairs = len(on_the_road) * (len(on_the_road) - 1) / 2
    expected = _as_surprising(surprise, np.concatenate(chance), pairs) * bunching**2 / len(copies)
    order = np.argsort(surprise)
    ranked = surprise[order]
    alike = np.searchsorted(ranked, ranked + _ALIKE) - np.searchsorted(ranked, ranked)
    scores = np.empty(len(order))
    scores[order] = np.maximum.accumulate(10 * np.log10(alike / expected[order]))
    return np.clip(scores, 0, MAX_SCORE).round(1)


def _surprise(repeats: Repeats, rate: float, on_the_road: Floats) -> Floats:
    """Minus log10 of the chance of so many occasions, and of such strong ones.

    Strangers are taken to meet at a rate that is in proportion to how much each is on the road.
    """
    one, other = np.divmod(repeats.pair, len(on_the_road))
    expected, count = rate * on_the_road[one] * on_the_road[other], repeats.occasions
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


def _as_surprising(surprise: Floats, chance: Floats, pairs: float) -> Floats:
    """How many of the copies' pairs did as well. One more is added, which fades past the best."""
    best = max(chance.max(initial=0.0), math.log10(pairs))
    unseen = 10 ** -np.clip((surprise - best) / _TAIL, 0, MAX_SCORE)
    return len(chance) - np.searchsorted(np.sort(chance), surprise) + unseen
