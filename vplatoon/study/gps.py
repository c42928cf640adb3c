"""Sightings from GPS tracks: a sighting is one unbroken stay in a camera's disc."""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from ..model import DEFAULT_SITE
from ..table import Labels, SightingTable
from ..times import MICROS
from .arrays import Floats, Ints, expand, in_enter_order, run_starts
from .defaults import MAX_PAUSE, MAX_SPEED, RADIUS, check_range
from .geo import METRES_PER_DEGREE, to_degrees, to_metres

#: Placed cameras stand at least this many radii apart.
SPACING = 4
_LEGS_AT_ONCE = 10_000


class Fixes(NamedTuple):
    """GPS fixes in any order. Times are microseconds, and places are rows of (lat, lon)."""

    object: Labels
    time: Ints
    place: Floats


class Discs(NamedTuple):
    """Discs on the ground: rows of (lat, lon), and radii in metres."""

    names: list[str]
    place: Floats
    radius: Floats


def sightings_from_gps(
    fixes: Fixes,
    cameras: Discs,
    *,
    max_pause: float = MAX_PAUSE,
    max_speed: float = MAX_SPEED,
    site: str = DEFAULT_SITE,
) -> SightingTable:
    """Join each object's fixes by straight legs, and cut the legs with the discs.

    Fixes over `max_pause` seconds apart, or that imply over `max_speed` m/s, are not joined.
    """
    check_range("max_pause", max_pause, 0, np.inf)
    check_range("max_speed", max_speed, 0, np.inf)
    (codes, names), time, place = _in_track_order(fixes)
    seconds = np.diff(time) / MICROS
    metres = np.hypot(*to_metres(place[1:], place[:-1]).T)
    same = ~run_starts(codes)[1:]
    legs = np.flatnonzero(same & (seconds <= max_pause))
    legs = legs[metres[legs] / seconds[legs] <= max_speed]
    batches = np.array_split(legs, len(legs) // _LEGS_AT_ONCE + 1)
    crossings = (_crossings(batch, place, cameras) for batch in batches)
    leg, camera, inward, outward = map(np.concatenate, zip(*crossings, strict=True))
    order = np.lexsort((leg, camera))
    leg, camera, inward, outward = leg[order], camera[order], inward[order], outward[order]

    begins = run_starts(camera, leg - np.arange(len(leg)))
    begins[1:] |= (outward[:-1] < 1) | (inward[1:] > 0)
    ends = np.roll(begins, -1)
    enter, exit = (
        time[leg[rows]] + np.round(share[rows] * seconds[leg[rows]] * 1000).astype(np.int64) * 1000
        for rows, share in ((begins, inward), (ends, outward))
    )
    objects = Labels(codes[leg[begins]], names)
    seen_by = Labels(camera[begins].astype(np.int32), cameras.names)
    return in_enter_order([SightingTable.build(objects, seen_by, enter, exit, site)])


def _in_track_order(fixes: Fixes) -> Fixes:
    """By object and time. Of an object's fixes with one time, only one is kept."""
    order = np.lexsort((*fixes.place.T, fixes.time, fixes.object.codes))
    order = order[run_starts(fixes.object.codes[order], fixes.time[order])]
    return Fixes(fixes.object.take(order), fixes.time[order], fixes.place[order])


def _crossings(legs: Ints, place: Floats, cameras: Discs) -> tuple[Ints, Ints, Floats, Floats]:
    """Each leg and disc that meet, and the shares of the leg at which it goes in and comes out."""
    by_latitude = np.argsort(cameras.place[:, 0])
    latitudes = cameras.place[by_latitude, 0]
    margin = cameras.radius.max(initial=0) / METRES_PER_DEGREE
    south, north = np.sort([place[legs, 0], place[legs + 1, 0]], axis=0)
    near, rank = expand(*np.searchsorted(latitudes, [south - margin, north + margin]))
    leg, camera = legs[near], by_latitude[rank]

    origin = to_metres(place[leg], cameras.place[camera])
    stride = to_metres(place[leg + 1], np.stack([cameras.place[camera, 0], place[leg, 1]], -1))
    stride[:, 1] -= origin[:, 1]
    # The shares s at which |origin + s * stride| is the radius solve a s^2 + 2 b s + c = 0.
    a, b = (stride * stride).sum(axis=1), (origin * stride).sum(axis=1)
    c = (origin * origin).sum(axis=1) - cameras.radius[camera] ** 2
    parked_inside = (a == 0) & (c <= 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(b * b - a * c)
        inward = np.where(parked_inside, 0, np.maximum((-b - root) / a, 0))
        outward = np.where(parked_inside, 1, np.minimum((-b + root) / a, 1))
    meet = inward < outward
    return leg[meet], camera[meet], inward[meet], outward[meet]


def busiest_spots(fixes: Fixes, count: int, radius: float = RADIUS) -> Discs:
    """Up to `count` cameras, busiest first. A vehicle that waits in one spot counts once."""
    check_range("the number of cameras", count, 1, 10**6)
    check_range("radius", radius, 0.1, 10**5)
    objects, _, place = _in_track_order(fixes)
    origin = np.quantile(place, 0.5, axis=0, method="lower") if len(place) else np.zeros(2)
    metres = to_metres(place, origin)
    cell = (metres // radius).astype(np.int64)
    arrivals = run_starts(objects.codes, *cell.T)
    _, spot, visits = np.unique(cell[arrivals], axis=0, return_inverse=True, return_counts=True)
    centres = np.stack([np.bincount(spot, axis) / visits for axis in metres[arrivals].T], -1)
    chosen = _spaced(centres[np.argsort(-visits, kind="stable")], count, SPACING * radius)
    names = [f"v{number:0{len(str(count - 1))}}" for number in range(len(chosen))]
    return Discs(names, to_degrees(chosen, origin).round(6), np.full(len(chosen), radius))


def _spaced(spots: Floats, count: int, distance: float) -> Floats:
    """The first `count` spots that are not within `distance` of one taken before."""
    taken: list[complex] = []
    in_square: dict[tuple[float, float], list[complex]] = defaultdict(list)
    for x, y in spots.tolist():
        column, row = x // distance, y // distance
        around = product((column - 1, column, column + 1), (row - 1, row, row + 1))
        spot = complex(x, y)
        if all(abs(spot - other) >= distance for square in around for other in in_square[square]):
            in_square[column, row].append(spot)
            taken.append(spot)
            if len(taken) == count:
                break
    return np.array([(spot.real, spot.imag) for spot in taken]).reshape(-1, 2)
