"""Platoons reduced to the occasions on which each pair of vehicles travelled together."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...mining.columns.platoons import PlatoonTable
from ...times import MICROS

#: A bound on the passes that are compared at once, as a jam has platoons of many vehicles.
_CELLS_AT_ONCE = 2_000_000


class Meetings(NamedTuple):
    """A row for each pair and occasion, sorted by pair and then by time.

    A `pair` of the vehicles a < b, out of n, is the number a * n + b. `strength` rises with the
    number of cameras passed together, and with how close the two were at each.
    """

    pair: NDArray[np.int64]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    strength: NDArray[np.float64]


def find_meetings(
    tables: Iterable[PlatoonTable], code_of: Mapping[str, int], eps: int, apart: int
) -> Meetings:
    """Join each pair's platoons into occasions, which are more than `apart` microseconds apart."""
    none = np.empty(0, np.int64)
    joined, waiting = Meetings(none, none, none, np.empty(0)), list[Meetings]()
    for platoons in tables:
        for pairs in _pairs(platoons, code_of, eps):
            waiting.append(pairs)
            if sum(len(each.pair) for each in waiting) > _CELLS_AT_ONCE + len(joined.pair):
                joined, waiting = _join([joined, *waiting], apart), []
    return _join([joined, *waiting], apart)


def _pairs(platoons: PlatoonTable, code_of: Mapping[str, int], eps: int) -> Iterator[Meetings]:
    """A row for each pair of each platoon. Platoons of one shape are handled as one array."""
    codes = np.array([code_of.get(name, -1) for name in platoons.objects.names], np.int64)
    shapes = platoons.sizes.astype(np.int64) << 32 | platoons.steps
    for shape in np.unique(shapes).tolist():
        size, steps = divmod(shape, 2**32)
        left, right = np.triu_indices(size, 1)
        alike = np.flatnonzero(shapes == shape)
        for rows in np.array_split(alike, 1 + len(alike) * len(left) * steps // _CELLS_AT_ONCE):
            members = platoons.objects.codes[platoons.object_offsets[rows, None] + np.arange(size)]
            one, other = codes[members][:, left], codes[members][:, right]
            passes = platoons.passes[platoons.pass_offsets[rows, None] + np.arange(steps * size)]
            passes = passes.reshape(len(rows), steps, size)
            gaps = np.abs(passes[:, :, left] - passes[:, :, right])
            yield Meetings(
                (np.minimum(one, other) * len(code_of) + np.maximum(one, other)).ravel(),
                np.repeat(platoons.start[rows], len(left)),
                np.repeat(platoons.end[rows], len(left)),
                _closeness(gaps, eps).sum(axis=1).ravel(),
            )


def _closeness(gaps: NDArray[np.int64], eps: int) -> NDArray[np.float64]:
    """What a step is worth: 0.6 at a gap of `eps`, and up to 3 for one that is far smaller."""
    width = max(eps, MICROS)
    return np.log(2 * width / (gaps + width / 10))


def _join(parts: list[Meetings], apart: int) -> Meetings:
    pair, start, end, strength = (np.concatenate(column) for column in zip(*parts, strict=True))
    order, ends = np.lexsort((start, pair)), end[np.lexsort((end, pair))]
    pair, start = pair[order], start[order]
    # With starts and ends each sorted, a gap between them is a time that no platoon covers.
    new = np.ones(len(pair), np.bool_)
    new[1:] = (pair[1:] != pair[:-1]) | (start[1:] - ends[:-1] > apart)
    heads = np.flatnonzero(new)
    best = np.maximum.reduceat(strength[order], heads)
    return Meetings(pair[heads], start[heads], np.maximum.reduceat(ends, heads), best)
