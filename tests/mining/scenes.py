"""Inputs too large for a brute-force oracle, on which the miner is compared with itself."""

import random

from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable


def wandering_group(seed, steps=14):
    """A few vehicles that mostly share a looping route, with pauses, detours and double reads."""
    rng = random.Random(seed)
    cameras = [f"c{number}" for number in range(rng.choice([1, 2, 3, 5, 9]))]
    vehicles = [f"v{number}" for number in range(rng.randint(2, 5))]
    faithful, now, sightings = rng.choice([0.6, 0.8, 0.95]), rng.randint(-20, 20), []
    for _ in range(steps):
        now += rng.choice([1, 2, 3, 5, 5, 14])
        here = rng.choice(cameras)
        for vehicle in vehicles:
            for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 1, 2])):
                camera = here if rng.random() < faithful else rng.choice(cameras)
                sightings.append(Sighting(vehicle, camera, now + rng.randint(0, 3)))
    params = Params(
        m=rng.randint(2, 3),
        k=rng.randint(1, 4),
        d=rng.randint(0, 2),
        eps=rng.choice([0, 1, 2, 3, 6]),
        max_gap=rng.choice([2, 6, 12, 30, float("inf")]),
        every=rng.choice([1, 1, 4]),
    )
    return SightingTable.of(sorted(sightings, key=lambda sighting: sighting.enter)), params


def road(vehicles, cameras, name="v", spacing=1.0, missed=0.1, seed=0):
    """Vehicles in close order past a line of cameras."""
    rng = random.Random(seed)
    return [
        Sighting(f"{name}{vehicle}", f"{name}-cam{camera}", 30 * camera + spacing * vehicle + delay)
        for camera in range(cameras)
        for vehicle in range(vehicles)
        if rng.random() >= missed
        for delay in [round(rng.uniform(0, 4), 3)]
    ]


def ids(platoons):
    return sorted(platoon.id for platoon in platoons)
