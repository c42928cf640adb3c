"""Vary one thing at a time, and record the time, the platoons and their score."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from ..errors import InputError
from ..mining.results import MineResult
from ..model import Params, Platoon
from ..table import SightingTable
from .cuts import Cut
from .defaults import THRESHOLD
from .identity import Identities
from .scoring import Score, score

#: Each axis, its title in a plot, and the values that the paper tries.
AXES: dict[str, tuple[str, tuple[float, ...]]] = {
    "m": ("m (objects)", (3, 4, 5, 6, 7, 8)),
    "k": ("k (steps)", (2, 3, 4, 5, 6, 7, 8)),
    "d": ("d (sightings skipped)", (0, 1, 2, 3, 4)),
    "eps": ("eps (s)", (40, 50, 60, 70, 80, 90, 100)),
    "objects": ("objects kept", ()),
    "cameras": ("cameras kept", ()),
    "length": ("longest path (sightings)", ()),
}
SIZE_AXES = ("objects", "cameras", "length")
MOST_VALUES = 1000

Miner = Callable[[SightingTable, Params], MineResult]


class Point(NamedTuple):
    """One run. It is not `exact` if it, or the mining of its truth, hit the work limit."""

    axis: str
    value: float
    sightings: int
    seconds: float
    platoons: int
    exact: bool
    score: Score | None


@dataclass(frozen=True)
class Truth:
    """True platoons; or true sightings, which are mined like the input but always at this `d`."""

    source: list[Platoon] | SightingTable
    d: int
    identities: Identities | None = None
    threshold: float = THRESHOLD


def parse_axis(text: str) -> tuple[str, list[float]]:
    """Read "d", "d=0,1,3" or "eps=40:100:20". A bare name has no values yet."""
    axis, _, listed = (part.strip() for part in text.partition("="))
    if axis not in AXES:
        raise InputError(f"cannot vary {axis!r}: choose from {', '.join(AXES)}")
    try:
        values = [value for item in listed.split(",") if listed for value in _values(item)]
    except (ArithmeticError, ValueError):
        raise InputError(
            f"cannot read {text!r}: give values such as {axis}=2,3,5, or a rising range such as "
            f"{axis}=2:8:2 with at most {MOST_VALUES} values"
        ) from None
    if axis != "eps" and not all(value.is_integer() for value in values):
        raise InputError(f"{axis} takes whole numbers: {listed}")
    if axis in SIZE_AXES and min(values, default=1) < 1:
        raise InputError(f"{axis} must be 1 or more: {listed}")
    return axis, sorted({int(value) if value.is_integer() else value for value in values})


def _values(item: str) -> list[float]:
    first, *rest = map(Decimal, item.split(":"))
    last, step = [*rest, Decimal(1)] if len(rest) == 1 else rest or [first, Decimal(1)]
    count = math.floor((last - first) / step) + 1
    if step < 0 or not 1 <= count <= MOST_VALUES:
        raise ValueError(item)
    return [float(first + number * step) for number in range(count)]


def usual_values(axis: str, table: SightingTable) -> list[float]:
    """The paper's values of a parameter, or fifths of the data's own size."""
    if axis not in SIZE_AXES:
        return list(AXES[axis][1])
    full = Cut.full_size(table, axis)
    return sorted({max(1, math.ceil(full * fifths / 5)) for fifths in range(1, 6)})


def varied(params: Params, axis: str, value: float) -> Params:
    return params if axis in SIZE_AXES else replace(params, **{axis: value})


def sweep(
    table: SightingTable,
    params: Params,
    axes: dict[str, list[float]],
    mine: Miner,
    truth: Truth | None = None,
    seed: int = 0,
) -> Iterator[Point]:
    """Mine once for each value of each axis, with all else as in `params`."""
    for axis, values in axes.items():
        for value in values:
            cut = Cut.to_size(table, axis, int(value), seed) if axis in SIZE_AXES else None
            rows, settings = cut.of_sightings(table) if cut else table, varied(params, axis, value)
            began = time.perf_counter()
            result = mine(rows, settings)
            seconds = time.perf_counter() - began
            exact, scored = not result.overloads, None
            if truth:
                true, truth_exact = _true_platoons(truth, settings, cut, mine)
                found = list(result.platoons)
                scored = score(found, true, truth.identities, threshold=truth.threshold)
                exact &= truth_exact
            yield Point(axis, value, len(rows), seconds, len(result.platoons), exact, scored)


def _true_platoons(
    truth: Truth, params: Params, cut: Cut | None, mine: Miner
) -> tuple[list[Platoon], bool]:
    if cut and truth.identities:
        cut = cut.renamed(truth.identities.true_id)
    if not isinstance(truth.source, SightingTable):
        return (cut.of_platoons(truth.source, params) if cut else truth.source), True
    rows = cut.of_sightings(truth.source) if cut else truth.source
    result = mine(rows, replace(params, d=truth.d))
    return list(result.platoons), not result.overloads
