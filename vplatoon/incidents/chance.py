"""The chance score: how unlikely it is that ordinary traffic keeps a group's company."""

import math
from bisect import bisect_right
from collections.abc import Set
from itertools import pairwise
from typing import NamedTuple

from .group import Group, Step
from .traffic import WINDOW, Hop, Traffic

MAX_SCORE = 99.0
#: The scores from which the pages call a group unusual, and unlikely to be chance.
LEVELS = {"unusual": 3.0, "unlikely": 6.0}
#: Only this many of the latest steps are scored, which bounds the work for an endless convoy.
SCORED_STEPS = 100
#: Closer than this many seconds counts as this close: camera clocks are no better.
CLOSEST = 2.0
#: Legs that end in the same period of this many seconds share their evidence.
PERIOD = 300.0
#: Every share is counted as if this many more vehicles had been seen, and half had kept up.
PRIOR = 2.0
#: Cameras closer than this many seconds see the same thing twice, so legs are at least as long.
SHORTEST_LEG = 20.0
#: A leg on which this share keeps up tells nothing: missed passes alone can lose the rest.
#: Without it, any group would become remarkable on a road that is long enough.
ORDINARY_SHARE = 0.7

Leg = tuple[Step, Step]


class _Others(NamedTuple):
    """The traffic on one leg, less the group itself, which is no evidence of what is ordinary."""

    hop: Hop
    departed: int
    arrived: int
    own_drifts: int

    @classmethod
    def of(cls, hop: Hop, leg: Leg, core: Set[str]) -> "_Others":
        origin, target = leg
        own = [
            n for n, time in origin.enters.items() if hop.since <= time < hop.until and n in core
        ]
        arrived = sum(name in target.enters for name in own)
        return cls(hop, hop.departed - len(own), hop.arrived - arrived, max(arrived - 1, 0))

    def within(self, gap: float) -> float:
        """How many pass the first camera within `gap` seconds of any given vehicle."""
        return (max(self.departed, 0) + 1) / max(self.hop.busy_for, 60.0) * 2 * gap

    def keeping_up(self, drift: float) -> float:
        """The share that go the same way, and gain or lose at most `drift` s on a neighbour."""
        steady = bisect_right(self.hop.drifts, drift) - self.own_drifts
        pairs = len(self.hop.drifts) - self.own_drifts
        return _share(self.arrived, self.departed) * _share(steady, pairs)


class Scorer:
    """Scores one group, and keeps the evidence for its old legs after the traffic is forgotten."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._settled: dict[Leg, Hop] = {}

    def score(self, group: Group, now: float = math.inf) -> float:
        """From 0 to `MAX_SCORE`. Only traffic before `now` is evidence."""
        leader = min(group.core, key=lambda name: (-group.attendance[name], name))
        steps = [step for step in group.route()[-SCORED_STEPS:] if leader in step.enters]
        others: dict[Leg, _Others] = {}
        surprises = []
        for follower in group.core - {leader}:
            shared = _spaced([step for step in steps if follower in step.enters])
            if not (legs := list(pairwise(shared))):
                continue
            for leg in set(legs).difference(others):
                others[leg] = _Others.of(self._hop(leg, now), leg, group.core)
            gaps = [step.enters[follower] - step.enters[leader] for step in shared]
            surprises.append(_surprise(gaps, [others[leg] for leg in legs]))
        self._settled = {leg: o.hop for leg, o in others.items() if _evidence_ends(leg) <= now}
        return _best_case(surprises, group.smallest - 1)

    def _hop(self, leg: Leg, now: float) -> Hop:
        if leg in self._settled:
            return self._settled[leg]
        origin, target = leg
        reach = 2.0 ** math.ceil(math.log2(1.5 * (target.time - origin.time) + 30))
        until = min(now, _evidence_ends(leg))
        if now < math.inf:
            until = max(until, now - WINDOW)  # older traffic may have been forgotten
        return self._traffic.hop(origin.camera, target.camera, reach, until)


def _spaced(steps: list[Step]) -> list[Step]:
    kept = steps[:1]
    for step in steps[1:]:
        if step.time - kept[-1].time >= SHORTEST_LEG:
            kept.append(step)
    return kept if len(kept) > 1 else steps[:1] + steps[1:][-1:]


def _evidence_ends(leg: Leg) -> float:
    return ((leg[1].time + WINDOW / 2) // PERIOD + 1) * PERIOD


def _share(some: int, total: int) -> float:
    some = max(some, 0)
    return (some + PRIOR / 2) / (max(total, some) + PRIOR)


def _surprise(gaps: list[float], legs: list[_Others]) -> float:
    """The most telling of a follower's whole way, and its way without the first or the last leg.

    On those it may still be catching up, or already leaving.
    """
    count = len(legs)
    spans = {(0, count), (1, count), (0, count - 1), (1, count - 1)}
    return max(_rarity(gaps[i : j + 1], legs[i:j]) for i, j in spans if i < j)


def _rarity(gaps: list[float], legs: list[_Others]) -> float:
    """In powers of ten, how rarely ordinary vehicles follow one as closely and as steadily."""
    gap = max(CLOSEST, *map(abs, gaps))
    drift = max(CLOSEST, *(abs(after - before) for before, after in pairwise(gaps)))
    shares = (min(leg.keeping_up(drift) / ORDINARY_SHARE, 1.0) for leg in legs)
    # The crowd counts for half, since busy roads show again in the share that goes the same way.
    return -math.log10(legs[0].within(gap)) / 2 - sum(map(math.log10, shares))


def _best_case(surprises: list[float], fewest: int) -> float:
    """The score of the most telling set of at least `fewest` followers.

    n followers count as the square root of n, not as n: one red light holds them all together.
    """
    ranked = sorted(surprises, reverse=True)
    counts = range(max(1, min(fewest, len(ranked))), len(ranked) + 1)
    best = max((ranked[count - 1] * math.sqrt(count) for count in counts), default=0.0)
    return round(min(max(0.0, best), MAX_SCORE), 1)
