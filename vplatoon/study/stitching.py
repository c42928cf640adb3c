"""Rejoin broken tracks, from the turns and travel times that the unbroken stretches show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..table import Labels, SightingTable
from ..times import MICROS, duration_micros
from .arrays import Floats, Ints, RangeIndex, expand, in_enter_order, in_path_order, run_starts
from .defaults import CONFIDENCE, check_range

#: Travel times count as alike within this share, or within a second if that is more.
_BANDWIDTH = 0.1
_ROUNDS = 40
_ENDS_AT_ONCE = 5000


class Join(NamedTuple):
    """The track `later` is taken to continue the track `earlier`."""

    site: str
    earlier: str
    later: str
    probability: float


class Stitched(NamedTuple):
    table: SightingTable
    joins: list[Join]


def stitch(
    table: SightingTable, *, max_gap: float = 900.0, confidence: float = CONFIDENCE
) -> Stitched:
    """Give each chain of tracks its first id. A join must be likelier than `confidence`."""
    check_range("confidence", confidence, 0.5, 1)
    check_range("max_gap", max_gap, 0, np.inf)
    tables, joins = [], []
    for site, rows in table.by_site():
        paths = in_path_order(rows)
        names = paths.object.names
        earlier, later, ratio = _evidence(paths, duration_micros(max_gap))
        probability = _probabilities(earlier, later, ratio, len(names))
        # No track has two joins above one half. Taken by start, each chain grows from its head.
        chosen = np.flatnonzero(probability > confidence)
        started = paths.enter[run_starts(paths.object.codes)]
        head = np.arange(len(names), dtype=np.int32)
        for join in chosen[np.argsort(started[later[chosen]], kind="stable")]:
            head[later[join]] = head[earlier[join]]
            joins.append(
                Join(site, names[earlier[join]], names[later[join]], float(probability[join]))
            )
        tables.append(replace(paths, object=Labels(head[paths.object.codes], names)))
    return Stitched(in_enter_order(tables), joins)


class _Transitions:
    """The moves from one camera to the next that the tracks hold, sorted by the first camera."""

    def __init__(self, paths: SightingTable, max_gap: int) -> None:
        camera, cameras = paths.camera.codes.astype(np.int64), len(paths.camera.names)
        took = np.diff(paths.enter)
        moves = np.flatnonzero(~run_starts(paths.object.codes)[1:] & (took <= max_gap))
        keys, kind = np.unique(camera[moves] * cameras + camera[moves + 1], return_inverse=True)
        self.source, self.target = np.divmod(keys, cameras)
        self.slowest = np.zeros(len(keys), np.int64)
        np.maximum.at(self.slowest, kind, np.minimum(took[moves] * 5 // 4 + MICROS, max_gap))
        self._departures = np.bincount(camera[moves], minlength=cameras)
        self._times = RangeIndex(kind, took[moves])

    def density(self, kind: Ints, took: Ints) -> Floats:
        """The chance, per microsecond, that a vehicle's next sighting is there and then."""
        width = np.maximum(took * _BANDWIDTH, MICROS).astype(np.int64)
        alike = self._times.count(kind, took - width, took + width)
        return alike / (2 * width) / self._departures[self.source[kind]]


def _evidence(paths: SightingTable, max_gap: int) -> tuple[Ints, Ints, Floats]:
    """Pairs of tracks, and how much likelier the second's start is as the first's next sighting
    than as the arrival of a newcomer.
    """
    camera, enter = paths.camera.codes, paths.enter
    first = np.flatnonzero(run_starts(paths.object.codes))
    last = np.append(first[1:], len(paths)) - 1
    transitions, starts = _Transitions(paths, max_gap), RangeIndex(camera[first], enter[first])
    arrival_rate = np.bincount(camera[first]) / max(int(np.ptp(enter)), MICROS)
    parts = []
    for offset in range(0, len(last), _ENDS_AT_ONCE):
        ends = last[offset : offset + _ENDS_AT_ONCE]
        bounds = (np.searchsorted(transitions.source, camera[ends] + step) for step in (0, 1))
        end, kind = expand(*bounds)
        left = enter[ends][end]
        option, later = starts.pairs(
            transitions.target[kind], left + 1, left + transitions.slowest[kind]
        )
        density = transitions.density(kind[option], enter[first[later]] - left[option])
        ratio = density / arrival_rate[camera[first[later]]]
        parts.append([column[ratio > 0] for column in (offset + end[option], later, ratio)])
    earlier, later, ratio = map(np.concatenate, zip(*parts, strict=True))
    return earlier, later, ratio


def _probabilities(earlier: Ints, later: Ints, ratio: Floats, tracks: int) -> Floats:
    """The chance of each join, given its rivals for the same end and the same start.

    The share of ends that are breaks is estimated along the way (expectation maximisation), so
    that tracks which are whole are mostly left alone.
    """
    broken = 0.3
    for _ in range(_ROUNDS):
        odds = ratio * broken / (1 - broken) ** 2
        rivals = np.bincount(earlier, odds)[earlier] + np.bincount(later, odds)[later] - odds
        probability = odds / (1 + rivals)
        broken = min(float(probability.sum()) / tracks, 0.9)
    return probability
