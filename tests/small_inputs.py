"""Seeded inputs that are small enough for the oracle and awkward for a miner.

They have revisits, ties, overlapping views, repeats, pauses around `max_gap`, and ids whose order
as text is neither their order as numbers nor their order of arrival.
"""

import math
import random
from collections import Counter

from tests.oracle import Rules
from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable

OBJECTS = ("10", "9", "007", "7", "Z", "a", "é")
CAMERAS = ("c10", "c9", "2", "11", "B", "a", "ü")
#: The oracle tries every choice of one visit per object, so larger groups get fewer revisits.
MOST_VISITS = {2: 7, 3: 4, 4: 3, 5: 2}


def scene(seed):
    """Return (sightings, rules). The sightings are (object, camera, enter), in no order."""
    rng = random.Random(seed)
    objects = rng.sample(OBJECTS, rng.choice([2, 3, 3, 4, 4, 5]))
    cameras = rng.sample(CAMERAS, rng.choice([1, 2, 3, 3, 4, 6]))
    most = min(4 + 2 * len(cameras), 32 // len(objects))
    rows = rng.choice([scattered, convoy, convoy, overlapping])(rng, objects, cameras, most)
    rows = thinned(rows, MOST_VISITS[len(objects)])
    rows += rng.sample(rows, min(len(rows), rng.choice([0, 0, 2])))
    rng.shuffle(rows)
    unit, origin = rng.choice([1, 1, 0.25]), rng.choice([0, -15, 1_772_439_300])
    rules = Rules(
        m=rng.randint(2, min(3, len(objects))),
        k=rng.choice([1, 2, 2, 3, 3, 4]),
        d=rng.randint(0, 3),
        eps=unit * rng.choice([0, 1, 2, 3, 3, 5, 9]),
        max_gap=unit * rng.choice([0, 2, 4, 5, 7, 12, 12, 30, math.inf, math.inf]),
    )
    return [(name, camera, origin + unit * enter) for name, camera, enter in rows], rules


def thinned(rows, most):
    visits, kept = Counter(), []
    for row in rows:
        visits[row[:2]] += 1
        if visits[row[:2]] <= most:
            kept.append(row)
    return kept


def scattered(rng, objects, cameras, most):
    """Unrelated paths in a span so short that they meet by chance."""
    span = rng.choice([3, 8, 20])
    return [
        (name, rng.choice(cameras), rng.randint(0, span))
        for name in objects
        for _ in range(rng.randint(1, min(most, 6)))
    ]


def convoy(rng, objects, cameras, most):
    """One route, driven with misses, detours, double reads and stops."""
    rows, now, faithful = [], 0, rng.choice([0.7, 0.85, 1])
    for _ in range(rng.randint(2, most)):
        now += rng.choice([1, 2, 3, 4, 4, 5, 13])
        here = rng.choice(cameras)
        for name in objects:
            for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 1, 1, 2])):
                camera = here if rng.random() < faithful else rng.choice(cameras)
                rows.append((name, camera, now + rng.randint(0, 3)))
    return rows


def overlapping(rng, objects, cameras, most):
    """Junctions at which several cameras see a vehicle at about the same instant."""
    rows, now = [], 0
    for _ in range(rng.randint(1, most // 2)):
        now += rng.choice([2, 4, 6])
        views = rng.sample(cameras, min(len(cameras), rng.choice([2, 2, 3])))
        for name in objects:
            arrival = now + rng.randint(0, 2)
            seen = [camera for camera in views if rng.random() < 0.85]
            rows += [(name, camera, arrival + rng.choice([0, 0, 0, 1])) for camera in seen]
    return rows


def table_of(sightings, site="default"):
    return SightingTable.of(Sighting(*row, site=site) for row in sightings)


def params_of(rules, **more):
    return Params(**rules._asdict(), **more)
