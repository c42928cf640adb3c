"""The evidence that two vehicles travel together, in powers of ten.

Their paths are followed back for as long as they kept company. Each leg adds how rarely an
ordinary vehicle would have gone the same way at the same pace. Their meeting adds how rarely one
would have been that close in the first place.
"""

from math import log10
from typing import Any, NamedTuple

import numpy as np

from ...mining.columns.ragged import Array
from ...mining.compiling import kernel
from ...mining.layout import record
from ...times import MICROS
from .legs import COMPANY, REACH, measure_leg, share_within
from .window import NO_ROW, Window

#: No leg of a journey together takes longer.
LONGEST_LEG = 7200 * MICROS

#: Companions hold their usual gap to within this many seconds, and so many more for each of it.
LEAST_PLAY, PLAY_PER_SECOND = 1.0, 0.55
#: The usual gap is a running mean over about this many steps.
GAPS_REMEMBERED = 4
#: Strangers' travel times are counted within the play, widened by so many times the pair's drift.
DRIFT_WEIGHT = 1.1
#: The weights of a stranger's and a companion's odds of the timing, beside those of the route.
STRANGER_WEIGHT, COMPANION_WEIGHT = 1.1, 1.2
#: One leg counts within these bounds, so that no freak of a camera's clock decides.
LEAST_LEG, MOST_LEG = -0.8, 1.85
#: A leg of fewer seconds counts in proportion: strangers have no time to drift apart on it.
SHORTEST_LEG = 30.0
#: Companions seldom stay further apart than so many seconds, so a leg at a wider gap counts less.
WIDE_GAP, WIDE_GAP_WEIGHT = 15.0, 0.6
#: The cost of a camera that both passed, but not together, and of one or two before they met.
APART, APART_BEFORE = 0.2, 0.85
#: Meeting counts by how few vehicles pass in the time of the pair's gaps, which is taken to be so
#: many seconds longer. Even an empty road is taken to have so many.
CROWD_WEIGHT, LEAST_GAPS, EMPTY_ROAD = 2.2, 8.0, 0.13
NO_EVIDENCE = -3.0

#: What is known of a pair at one of its steps. `run` is the evidence of the best stretch that ends
#: there, and `best` that of the best stretch so far.
PAIR = record(
    leader="i8",
    follower="i8",
    version="i8",
    run="f8",
    best="f8",
    usual_gap="f8",
    steps="i8",
)


class Memos(NamedTuple):
    """Lossy tables of results, which change the cost and never the answer, and room for a walk."""

    pairs: Array
    legs: Array
    trail: Array


@kernel
def pair_evidence(window: Window, one: int, other: int, memos: Memos) -> float:
    """The evidence for two vehicles up to their sightings `one` and `other` at one camera."""
    if one == NO_ROW or other == NO_ROW:
        return NO_EVIDENCE
    depth = 0
    while True:
        leader, follower = _in_order(window, one, other)
        pair = memos.pairs[_slot(leader, follower, memos.pairs)]
        if (pair.leader, pair.follower, pair.version) == (leader, follower, _version(window)):
            break
        one, other = _step_before(window, leader, follower)
        if one == NO_ROW:
            _note(window, pair, leader, follower, _gap(window, leader, follower))
            pair.run, pair.best, pair.steps = -np.inf, -np.inf, 1
            break
        memos.trail[depth, 0], memos.trail[depth, 1] = leader, follower
        depth += 1
    for place in range(depth - 1, -1, -1):
        pair = _go_on(window, pair, memos.trail[place, 0], memos.trail[place, 1], memos)
    return float(max(pair.best, NO_EVIDENCE))


@kernel
def _go_on(window: Window, pair: Any, first: int, second: int, memos: Memos) -> Any:
    """The pair one leg later: its stretch goes on, or a better one begins with this leg."""
    rows, leader, follower, steps = window.rows, pair.leader, pair.follower, pair.steps + 1
    has_overtaken = rows[first].vehicle != rows[leader].vehicle
    leader_next, follower_next = (second, first) if has_overtaken else (first, second)
    gap, next_gap = _gap(window, leader, follower), _gap(window, leader_next, follower_next)
    usual = pair.usual_gap + (next_gap - pair.usual_gap) / min(steps, GAPS_REMEMBERED)
    leg = _leg(window, leader, leader_next, memos.legs)
    skipped = _between(window, leader, leader_next), _between(window, follower, follower_next)
    surprise = _surprise(leg, abs(usual), abs(next_gap - gap), next_gap - pair.usual_gap)
    seconds = _gap(window, leader, leader_next)
    surprise = _counted(surprise, seconds, min(skipped), abs(usual))
    meeting = _meeting(leg, gap + abs(next_gap), rows[leader].place + rows[follower].place)
    run = max(pair.run, meeting) + surprise
    best, later = max(pair.best, run), memos.pairs[_slot(first, second, memos.pairs)]
    _note(window, later, first, second, -usual if has_overtaken else usual)
    later.run, later.best, later.steps = run, best, steps
    return later


@kernel
def _surprise(leg: Any, usual_gap: float, drift: float, off_station: float) -> float:
    """How much likelier a companion was than a stranger to go that way and arrive just then."""
    play = LEAST_PLAY + PLAY_PER_SECOND * usual_gap
    margin = play + DRIFT_WEIGHT * drift
    stranger = share_within(leg, margin) * play / margin
    companion = 1 / (1 + (off_station / play) ** 2)
    timing = COMPANION_WEIGHT * log10(companion) - STRANGER_WEIGHT * log10(stranger)
    return timing - log10(leg.same_way)


@kernel
def _counted(surprise: float, seconds: float, skipped: int, usual_gap: float) -> float:
    """What a leg adds to a pair's evidence, for its surprise and its length."""
    surprise = min(max(surprise, LEAST_LEG), MOST_LEG * (1 + skipped / 2))
    if surprise > 0:
        surprise *= min(seconds / SHORTEST_LEG, 1.0)
    return surprise - APART * skipped - WIDE_GAP_WEIGHT * log10(max(usual_gap / WIDE_GAP, 1.0))


@kernel
def _meeting(leg: Any, gaps: float, seen_before: int) -> float:
    """How telling it is to be that close at the leg's start, less what they did apart before."""
    alone = -CROWD_WEIGHT * log10(leg.flow * (LEAST_GAPS + gaps) + EMPTY_ROAD)
    return alone - APART_BEFORE * min(seen_before, 2)


@kernel
def _note(window: Window, pair: Any, leader: int, follower: int, usual_gap: float) -> None:
    pair.leader, pair.follower, pair.version = leader, follower, _version(window)
    pair.usual_gap = usual_gap


@kernel
def _step_before(window: Window, one: int, other: int) -> tuple[int, int]:
    """The latest earlier sightings at which the two were at one camera together, or `NO_ROW`."""
    rows, before = window.rows, window.by_vehicle.before
    widest = COMPANY + 2 * (rows[other].time - rows[one].time)
    found, fewest, mine = (NO_ROW, NO_ROW), 2 * REACH, one
    for my_skips in range(REACH):
        mine, theirs = before[mine], other
        if mine == NO_ROW or rows[one].time - rows[mine].time > LONGEST_LEG:
            break
        for skips in range(my_skips, min(my_skips + REACH, fewest)):
            theirs = before[theirs]
            if theirs == NO_ROW:
                break
            is_close = abs(rows[mine].time - rows[theirs].time) <= widest
            if is_close and rows[mine].camera == rows[theirs].camera:
                found, fewest = (mine, theirs), skips
                break
    return found


@kernel
def _leg(window: Window, origin: int, target: int, legs: Array) -> Any:
    leg = legs[_slot(origin, target, legs)]
    if (leg.origin, leg.target, leg.version) != (origin, target, _version(window)):
        leg.origin, leg.target, leg.version = origin, target, _version(window)
        measure_leg(window, origin, target, leg)
    return leg


@kernel
def _between(window: Window, row: int, later: int) -> int:
    count = 0
    while window.by_vehicle.after[row] != later:
        row, count = window.by_vehicle.after[row], count + 1
    return count


@kernel
def _in_order(window: Window, one: int, other: int) -> tuple[int, int]:
    is_first = (window.rows[one].time, one) < (window.rows[other].time, other)
    return (one, other) if is_first else (other, one)


@kernel
def _gap(window: Window, one: int, other: int) -> float:
    return float((window.rows[other].time - window.rows[one].time) / MICROS)


@kernel
def _version(window: Window) -> int:
    return int(window.extent[0].version)


@kernel
def _slot(one: int, other: int, table: Array) -> int:
    return (int(one) * 40_503 + int(other) * 7) & (len(table) - 1)
