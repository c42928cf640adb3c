"""A road graph with a camera at each junction, and how vehicles drive on it."""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..geo import to_degrees

BLOCK = 400.0  # metres between junctions, before they are nudged
AVENUE_EVERY = 4
AVENUE_PULL = 3.0  # how much likelier a driver is to pick an avenue than a side street
STRAIGHT_PULL = 2.0
AVENUE_SPEED, STREET_SPEED = 13.0, 9.0
LIGHT_CYCLE, RED = 60.0, 25.0
#: No drive between two junctions takes longer, in seconds.
LONGEST_HOP = 110.0

_HEADINGS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
_ORIGIN = np.array([45.0, 7.0])


class City:
    """A nudged grid of side streets and avenues. Road `4 * j + h` leaves junction j, heading h.

    Avenues draw traffic and red lights bunch it, so strangers do travel together by chance.
    """

    def __init__(self, cameras: int, rng: np.random.Generator) -> None:
        width = math.isqrt(cameras - 1) + 1
        cell = np.stack(np.divmod(np.arange(cameras), width)[::-1], -1)
        self.names = [f"c{number + 1:0{len(str(cameras))}}" for number in range(cameras)]
        self.metres = (cell + rng.uniform(-0.18, 0.18, cell.shape)) * BLOCK

        column, row = (cell[:, None] + _HEADINGS).reshape(-1, 2).T
        exists = (column >= 0) & (column < width) & (row >= 0) & (row * width + column < cameras)
        self.junction_after = np.where(exists, row * width + column, 0)
        heading = np.arange(4 * cameras) % 4
        avenue = np.where(heading % 2, column, row) % AVENUE_EVERY == 1
        offset = self.metres[self.junction_after] - self.metres.repeat(4, axis=0)
        self._seconds = np.hypot(*offset.T) / np.where(avenue, AVENUE_SPEED, STREET_SPEED)
        self._light = rng.uniform(0, LIGHT_CYCLE, cameras)[self.junction_after]
        self._light += heading % 2 * LIGHT_CYCLE / 2

        pull = exists * np.where(avenue, AVENUE_PULL, 1.0)
        self._start_odds = pull / pull.sum()
        # By change of heading: straight on, left, back (only out of a dead end), right.
        habit = np.array([STRAIGHT_PULL, 1, 1e-9, 1])[(np.arange(4) - heading[:, None]) % 4]
        odds = np.cumsum(pull.reshape(-1, 4)[self.junction_after] * habit, axis=1)
        self._turn_odds = odds[:, :3] / odds[:, 3:]
        self.mean_hop = float(self._start_odds @ self._seconds) + RED**2 / (2 * LIGHT_CYCLE)

    def positions(self) -> dict[str, tuple[float, float]]:
        """Each camera's metres east and north."""
        return dict(zip(self.names, map(tuple, self.metres.tolist()), strict=True))

    def coordinates(self) -> dict[str, tuple[float, float]]:
        """Each camera's latitude and longitude. The place on Earth is arbitrary."""
        degrees = to_degrees(self.metres, _ORIGIN).round(6)
        return dict(zip(self.names, map(tuple, degrees.tolist()), strict=True))

    def pick_roads(self, count: int, rng: np.random.Generator) -> Ints:
        return rng.choice(len(self._start_odds), count, p=self._start_odds)

    def road_between(self, origin: Ints, target: Ints) -> Ints:
        """The roads that lead from junctions to their neighbours."""
        leads_there = self.junction_after.reshape(-1, 4)[origin] == target[:, None]
        return 4 * origin + (leads_there & (self._start_odds.reshape(-1, 4)[origin] > 0)).argmax(1)

    def drive(
        self, road: Ints, time: Floats, steps: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Drive on from the ends of `road`: per vehicle, the next roads and when it leaves each."""
        roads = np.empty((len(road), steps), np.int64)
        times = np.empty((len(road), steps))
        pace = rng.uniform(0.88, 1.12, (len(road), 1)) * rng.uniform(0.92, 1.08, times.shape)
        choice = rng.random(times.shape)
        queue = rng.uniform(0, 4, times.shape)
        for step in range(steps):
            heading = (self._turn_odds[road] <= choice[:, step, None]).sum(axis=1)
            road = 4 * self.junction_after[road] + heading
            time = time + self._seconds[road] * pace[:, step]
            red_left = RED - (time + self._light[road]) % LIGHT_CYCLE
            time = time + np.where(red_left > 0, red_left + queue[:, step], 0)
            roads[:, step], times[:, step] = road, time
        return roads, times
