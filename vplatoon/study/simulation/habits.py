"""Groups that form in mid-trip, and groups that come back every day.

Both draw random numbers of their own, so that asking for them leaves the other traffic as it is.
"""

from collections.abc import Iterator

import numpy as np

from .city import City
from .scenario import Scenario
from .traffic import GROUP_SPREAD, LEAD_IN, STEPS_ALONE, PlantedGroup, Trips

#: A regular group sets off once in this many seconds, up to `UNPUNCTUAL` after its usual time.
OUTING_EVERY, UNPUNCTUAL = 43_200, 1800


def joined_midtrip(
    members: Trips, groups: list[PlantedGroup], share: float, city: City, rng: np.random.Generator
) -> tuple[Trips, list[PlantedGroup]]:
    """Let a share of the groups gather first: each member comes a few steps by its own way."""
    chosen = rng.random(len(groups)) < share
    gathers = np.repeat(chosen, [len(group.vehicle) for group in groups])
    before = gathers * rng.integers(1, STEPS_ALONE, len(gathers), endpoint=True)
    time = members.time + gathers[:, None] * LEAD_IN
    # A way to the first camera is a drive away from it, with its back to the route, run backwards.
    back = city.road_between(members.camera[:, 1], members.camera[:, 0])
    roads, away = city.drive(back, time[:, 0], STEPS_ALONE, rng)
    camera = np.hstack([city.junction_after[roads][:, ::-1], members.camera])
    time = np.hstack([(2 * time[:, :1] - away)[:, ::-1], time])
    steps = (np.arange(camera.shape[1]) + STEPS_ALONE - before[:, None]) % camera.shape[1]
    camera, time = (np.take_along_axis(column, steps, axis=1) for column in (camera, time))
    later = [
        group._replace(time=group.time + LEAD_IN * waits)
        for group, waits in zip(groups, chosen, strict=True)
    ]
    return Trips(members.vehicle, camera, time, members.steps + before), later


class RegularGroups:
    """Groups with fixed members and a fixed route. Their vehicles count down from `vehicles`."""

    def __init__(self, scenario: Scenario, city: City, vehicles: int) -> None:
        self._scenario, self._city = scenario, city
        rng, count = np.random.default_rng([scenario.seed, 4]), scenario.regulars
        self._usual_time = rng.uniform(0, OUTING_EVERY - UNPUNCTUAL, count)
        self._first_road = city.pick_roads(count, rng)
        self._steps = rng.integers(*scenario.group_steps, count, endpoint=True)
        sizes = rng.integers(*scenario.group_size, count, endpoint=True)
        self._members = np.split(vehicles - 1 - 2 * np.arange(sizes.sum()), np.cumsum(sizes))

    def outings(
        self, begin: int, end: int
    ) -> Iterator[tuple[Trips, PlantedGroup, np.random.Generator]]:
        """The trips that are due in this time, each with the random numbers that are its own."""
        for turn in range(begin // OUTING_EVERY, end // OUTING_EVERY + 1):
            due = self._usual_time + turn * OUTING_EVERY
            for number in np.flatnonzero((begin <= due) & (due < end)).tolist():
                rng = np.random.default_rng([self._scenario.seed, 5, number, turn])
                group = self._outing(number, due[number] + rng.uniform(0, UNPUNCTUAL), rng)
                size, steps = group.time.shape
                cameras = np.tile(group.route, (size, 1))
                yield Trips(group.vehicle, cameras, group.time, np.full(size, steps)), group, rng

    def _outing(self, number: int, departure: float, rng: np.random.Generator) -> PlantedGroup:
        habit = np.random.default_rng([self._scenario.seed, 6, number])  # the same turns each time
        vehicles, steps = self._members[number], int(self._steps[number])
        road = self._first_road[number : number + 1]
        roads, times = self._city.drive(road, np.array([departure]), steps, habit)
        headway = max(rng.uniform(0.3, 1) * GROUP_SPREAD / len(vehicles), 2)
        place = rng.permutation(len(vehicles))[:, None] + rng.random((len(vehicles), steps))
        return PlantedGroup(vehicles, self._city.junction_after[roads[0]], times + place * headway)
