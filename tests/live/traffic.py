"""Ordinary traffic as (object, camera, enter) tuples, and ways to spoil it."""

import random

from tests.small_inputs import table_of
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params

START, DAY = 1_772_400_000, 86_400


def by_enter(rows):
    return sorted(rows, key=lambda row: row[2])


def convoy(name, start, cameras=3, pace=40):
    return [
        (f"{name}{member}", f"c{camera}", start + pace * camera + member)
        for camera in range(cameras)
        for member in range(3)
    ]


def traffic(start=START, seed=0):
    """Some 40 minutes on 8 cameras: ten convoys, and a passer-by every few seconds."""
    rng = random.Random(seed)
    rows = [
        (f"p{n}", f"c{rng.randrange(8)}", start + 4 * n + rng.random() // 0.25) for n in range(600)
    ]
    for group in range(10):
        rows += convoy(f"g{group}-", start + 200 * group, cameras=6)
    return by_enter(rows)


def shifted(rows, camera, seconds):
    """The same rows in the same order, from a camera whose clock is ahead."""
    return [(name, seen, enter + seconds * (seen == camera)) for name, seen, enter in rows]


def expected_ids(rows):
    return sorted(platoon.id for platoon in mine_table(table_of(rows), Params()).platoons)
