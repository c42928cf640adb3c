"""Damage clean tracks as a tracker would, by rate or to a target IDF1."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import MAX_ID_LENGTH
from ..table import NO_EXIT, Labels, SightingTable
from ..times import MICROS
from .arrays import Ints, in_enter_order, in_path_order, run_starts
from .defaults import SHIFT_BY, STRETCH, TOLERANCE, check_range
from .identity import match_identities

KINDS = ("shift", "delete", "switch", "split")
_BISECTIONS = 16
_CLOSE_ENOUGH = 0.001


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Each rate is the chance, at each sighting, that a damaged stretch of its track begins there.

    A stretch has 1 to `stretch` sightings. It is shifted by up to `shift_by` seconds either way,
    deleted, or switched to the id of a neighbour. A split gives the rest of the track a new id.
    """

    shift: float = 0.0
    delete: float = 0.0
    switch: float = 0.0
    split: float = 0.0
    stretch: int = STRETCH
    shift_by: float = SHIFT_BY
    seed: int = 0

    def __post_init__(self) -> None:
        for kind in KINDS:
            check_range(kind, getattr(self, kind), 0, 1)
        check_range("stretch", self.stretch, 1, 10**6)
        check_range("shift_by", self.shift_by, 0, 10**6)
        check_range("seed", self.seed, 0, 2**63)

    @property
    def rates(self) -> dict[str, float]:
        return {kind: getattr(self, kind) for kind in KINDS}


class Degraded(NamedTuple):
    table: SightingTable
    noise: Noise
    idf1: float


def degrade(table: SightingTable, noise: Noise, tolerance: float = TOLERANCE) -> Degraded:
    """The damaged sightings in enter order. With one seed, higher rates add to the same damage."""
    rng = np.random.default_rng(noise.seed)
    sites = [_damage(in_path_order(rows), noise, rng) for _, rows in table.by_site()]
    damaged = in_enter_order(sites)
    return Degraded(damaged, noise, match_identities(damaged, table, tolerance).idf1)


def degrade_to(
    table: SightingTable, idf1: float, mix: Noise, tolerance: float = TOLERANCE
) -> Degraded:
    """Scale the rates of `mix` until IDF1 is as near the target as this seed allows.

    With no rates given, the mix is the paper's three kinds in equal parts.
    """
    check_range("idf1", idf1, 0, 1)
    rates = mix.rates if any(mix.rates.values()) else Noise(shift=1, delete=1, switch=1).rates

    def attempt(level: float) -> Degraded:
        shift, delete, switch, split = (level * r / max(rates.values()) for r in rates.values())
        noise = replace(mix, shift=shift, delete=delete, switch=switch, split=split)
        return degrade(table, noise, tolerance)

    best, low, high = attempt(0), 0.0, 1.0
    for _ in range(_BISECTIONS):
        if abs(best.idf1 - idf1) <= _CLOSE_ENOUGH:
            break
        level = (low + high) / 2
        result = attempt(level)
        best = min(best, result, key=lambda tried: abs(tried.idf1 - idf1))
        low, high = (level, high) if result.idf1 > idf1 else (low, level)
    if high == 1 and best.idf1 > idf1 + 0.01:
        raise InputError(
            f"this noise cannot bring IDF1 down to {idf1:g}, only to {best.idf1:.3f}: add deletions"
        )
    return best


def _damage(paths: SightingTable, noise: Noise, rng: np.random.Generator) -> SightingTable:
    first = run_starts(paths.object.codes)
    shifted, shift_from = _stretches(first, noise.shift, noise.stretch, rng)
    deleted, _ = _stretches(first, noise.delete, noise.stretch, rng)
    switched, switch_from = _stretches(first, noise.switch, noise.stretch, rng)
    milliseconds = np.round(rng.uniform(-1, 1, len(paths)) * noise.shift_by * 1000)
    shift = shifted * milliseconds.astype(np.int64)[shift_from] * (MICROS // 1000)
    codes, names = _split(paths.object, first, rng.random(len(paths)) < noise.split)
    codes = np.where(switched, codes[_neighbours(paths)[switch_from]], codes)
    exits = np.where(paths.exit == NO_EXIT, NO_EXIT, paths.exit + shift)
    damaged = replace(paths, object=Labels(codes, names), enter=paths.enter + shift, exit=exits)
    return damaged.take(~deleted)


def _stretches(
    first: NDArray[np.bool_], rate: float, longest: int, rng: np.random.Generator
) -> tuple[NDArray[np.bool_], Ints]:
    """Which rows lie in a stretch, and the row at which the latest stretch began."""
    row = np.arange(len(first))
    begins = rng.random(len(row)) < rate
    track_end = np.append(row[first][1:], len(row))[np.cumsum(first) - 1]
    end = np.minimum(row + rng.integers(1, longest, len(row), endpoint=True), track_end)
    return np.maximum.accumulate(end * begins) > row, np.maximum.accumulate(row * begins)


def _neighbours(paths: SightingTable) -> Ints:
    """For each row, the nearest in time of another object at its camera; failing that, itself."""
    order = np.lexsort((paths.enter, paths.camera.codes))
    camera, enter = paths.camera.codes[order], paths.enter[order]
    starts = run_starts(camera, paths.object.codes[order])
    edges, run = np.append(np.flatnonzero(starts), len(order)), np.cumsum(starts)
    sides = np.stack([edges[run - 1] - 1, edges[run]])
    rows = sides.clip(0, len(order) - 1)
    usable = (rows == sides) & (camera[rows] == camera)
    nearer = np.where(usable, np.abs(enter[rows] - enter), np.inf).argmin(axis=0)
    neighbours = np.empty_like(order)
    neighbours[order] = np.where(usable.any(axis=0), order[np.choose(nearer, rows)], order)
    return neighbours


def _split(objects: Labels, first: NDArray[np.bool_], breaks: NDArray[np.bool_]) -> Labels:
    """Name the later pieces of track A "A#2", "A#3" and so on, avoiding ids in use."""
    starts = first | breaks
    taken, names, number = set(objects.names), [], 1
    for code, is_first in zip(objects.codes[starts].tolist(), first[starts].tolist(), strict=True):
        name = objects.names[code]
        if is_first:
            number = 1
        else:
            while name in taken:
                number += 1
                name = f"{objects.names[code][: MAX_ID_LENGTH - 12]}#{number}"
            taken.add(name)
        names.append(name)
    return Labels((np.cumsum(starts) - 1).astype(np.int32), names)
