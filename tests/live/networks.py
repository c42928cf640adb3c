"""Seeded camera networks with faults: a few vehicles for the oracle, among many passers-by."""

import random
from typing import NamedTuple

from tests import oracle
from tests.live.traffic import DAY, START
from vplatoon.model import Params

VEHICLES = ("a", "b", "c", "d")


class Sent(NamedTuple):
    """A sighting as its camera stamped it, and the true time at which it arrives."""

    arrives: float
    row: tuple


class Network:
    """Every camera is heard at the start. A tenth of them, or one, are `faulty`, and often busy."""

    def __init__(self, seed, passers_by=250):
        self.rng = rng = random.Random(seed)
        self.cameras = [f"c{n}" for n in range(rng.choice([4, 5, 10, 20, 40, 90]))]
        self.faulty = rng.sample(self.cameras, max(len(self.cameras) // 10, 1))
        self.gap = rng.choice([0.25, 2, 20])
        self.span = self.gap * (passers_by + len(self.cameras))
        leg = self.span / 12
        self.params = Params(
            m=2,
            k=rng.choice([2, 3]),
            d=rng.randint(0, 2),
            eps=leg / 4,
            max_gap=leg * rng.choice([1.5, 3]),
            lateness=rng.choice([0, 5, 30]),
            every=rng.choice([1, 1, 7]),
        )
        weights = [rng.choice([1, 30]) if name in self.faulty else 1 for name in self.cameras]
        seen = rng.sample(self.cameras, len(self.cameras))
        seen += rng.choices(self.cameras, weights, k=passers_by)
        self.rows = [(f"p{n}", camera, START + n * self.gap) for n, camera in enumerate(seen)]
        for step in range(4, 12):
            camera = rng.choice([*self.faulty[:2], *self.cameras[:4]])
            for name in VEHICLES:
                here = camera if rng.random() < 0.8 else rng.choice(self.faulty)
                enter = START + (step + rng.random() / 4) * leg // 0.25 * 0.25
                self.rows += [(name, here, enter)] * (rng.random() < 0.9)

    def clocks_ahead(self):
        """Each faulty clock is ahead in a way of its own. Every sighting is a little delayed."""
        errors = {camera: self._error() for camera in self.faulty}
        return sorted(
            Sent(
                enter + self.rng.uniform(0, self.params.lateness),
                (name, camera, enter + (errors[camera](enter - START) if camera in errors else 0)),
            )
            for name, camera, enter in self.rows
        )

    def _error(self):
        rng, span = self.rng, self.span
        size, begins = rng.choice([3, 40, 280, 1000, DAY]), rng.choice([0, span / 2])
        return rng.choice(
            [
                lambda time: size * (time >= begins),
                lambda time: size * time / span // 1,
                lambda time: size * (time // (span / 7) % 2),
                lambda time: rng.randrange(size),
            ]
        )

    def late_uploads(self):
        """The faulty cameras are cut off for a while, upload in batches, or have slow clocks."""
        longest = self.span / 3
        fault = self.rng.choice(["outage", "batches", "behind"])
        sent = []
        for name, camera, enter in self.rows:
            time = arrives = enter - START
            if camera in self.faulty and time > self.span / 4:
                if fault == "behind":
                    time -= longest // 1
                elif fault == "batches":
                    arrives = (time // longest + 1) * longest
                elif longest < time < 2 * longest:
                    arrives = 2 * longest
            sent.append(Sent(START + arrives, (name, camera, START + time)))
        return sorted(sent), longest + 1


def answer(rows, params):
    """The oracle's answer. A passer-by is seen once, and so is in no platoon."""
    return oracle.answer([row for row in rows if row[0] in VEHICLES], params)
