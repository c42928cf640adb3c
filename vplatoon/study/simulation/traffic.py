"""Who drives where in a simulated city. Times here are seconds since the scenario's start."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .city import LONGEST_HOP, City
from .scenario import Scenario

TRIP_STEPS = (4, 20)
#: The most steps that a member of a planted group drives alone, after the group breaks up.
STEPS_ALONE = 5
#: A group that forms in mid-trip does so this many seconds after it would have set off. That is
#: time for its members' steps alone, and a whole number of the lights' cycles.
LEAD_IN = 600.0
#: A planted group passes a camera within this many seconds, or 2 s a member if that is more.
GROUP_SPREAD = 30.0


class Trips(NamedTuple):
    """Row i is a trip by `vehicle[i]`: the first `steps[i]` of its cameras and times."""

    vehicle: Ints
    camera: Ints
    time: Floats
    steps: Ints


class PlantedGroup(NamedTuple):
    """A planted group: `time[i, step]` is when `vehicle[i]` passes `route[step]`."""

    vehicle: Ints
    route: Ints
    time: Floats


class Drivers:
    """Hands out the trips that begin in one stretch of time after another."""

    def __init__(self, scenario: Scenario, city: City, rng: np.random.Generator) -> None:
        self._scenario, self._city, self._rng = scenario, city, rng
        self._trip_rate = scenario.vehicles / (city.mean_hop * sum(TRIP_STEPS) / 2)
        self._trips_begun = self._members_planted = 0
        # Twice as many ids as can be on the road, so that one is home long before its next turn.
        self._population = 100 + round(2 * self._trip_rate * TRIP_STEPS[1] * LONGEST_HOP)
        longest = (scenario.group_steps[1] + STEPS_ALONE + 2) * LONGEST_HOP
        longest += LEAD_IN if scenario.midtrip else 0
        self._members = scenario.group_size[1] * (20 + round(scenario.platoons / 1800 * longest))
        fleet = scenario.vehicles if scenario.ids == "fleet" else 0
        self._fleet_road = city.pick_roads(fleet, rng)
        self._fleet_time = rng.uniform(-2 * LONGEST_HOP, -LONGEST_HOP, fleet)

    def background(self, begin: float, end: float) -> Iterator[Trips]:
        if self._scenario.ids == "fleet":
            yield from self._fleet(end)
            return
        if begin == 0:  # The roads are already full when the scenario starts.
            begin = -TRIP_STEPS[1] * self._city.mean_hop
        count = self._rng.poisson(self._trip_rate * (end - begin))
        roads, times = self._set_off(count, begin, end, TRIP_STEPS[1])
        vehicle = self._vehicles(self._trips_begun, count, self._population) * 2
        self._trips_begun += count
        steps = self._rng.integers(*TRIP_STEPS, count, endpoint=True)
        yield Trips(vehicle, self._city.junction_after[roads], times, steps)

    def planted(self, begin: float, end: float) -> tuple[Trips, list[PlantedGroup]]:
        """Groups pick their routes as anyone does. Then each member goes its own way."""
        scenario, city, rng = self._scenario, self._city, self._rng
        count = rng.poisson(scenario.platoons / 3600 * (end - begin))
        roads, times = self._set_off(count, begin, end, scenario.group_steps[1])
        size = rng.integers(*scenario.group_size, count, endpoint=True)
        steps = rng.integers(*scenario.group_steps, count, endpoint=True)
        group, first = np.repeat(np.arange(count), size), np.cumsum(size) - size
        member = np.arange(len(group))
        headway = np.maximum(rng.uniform(0.3, 1, count) * GROUP_SPREAD / size, 2)[group, None]
        place = (member - first[group])[:, None] + rng.random((len(group), times.shape[1]))
        roads, times, together = roads[group], times[group] + place * headway, steps[group]

        last = member, together - 1
        alone = city.drive(roads[last], times[last], STEPS_ALONE, rng)
        room = (0, 0), (0, STEPS_ALONE)
        roads, times = np.pad(roads, room), np.pad(times, room)
        after = member[:, None], together[:, None] + np.arange(STEPS_ALONE)
        roads[after], times[after] = alone

        vehicle = self._vehicles(self._members_planted, len(group), self._members) * 2 + 1
        self._members_planted += len(group)
        cameras = city.junction_after[roads]
        groups = [
            PlantedGroup(
                vehicle[row : row + n], cameras[row, :length], times[row : row + n, :length]
            )
            for row, n, length in zip(first, size, steps, strict=True)
        ]
        lengths = together + rng.integers(0, STEPS_ALONE, len(group), endpoint=True)
        return Trips(vehicle, cameras, times, lengths), groups

    def _set_off(self, count: int, begin: float, end: float, steps: int) -> tuple[Ints, Floats]:
        departures = np.sort(self._rng.uniform(begin, end, count))
        roads = self._city.pick_roads(count, self._rng)
        return self._city.drive(roads, departures, steps, self._rng)

    def _vehicles(self, first: int, count: int, population: int) -> Ints:
        numbers = np.arange(first, first + count)
        return numbers % population if self._scenario.ids == "returning" else numbers

    def _fleet(self, end: float) -> Iterator[Trips]:
        while len(due := np.flatnonzero(self._fleet_time < end)):
            roads, times = self._city.drive(
                self._fleet_road[due], self._fleet_time[due], TRIP_STEPS[1], self._rng
            )
            self._fleet_road[due], self._fleet_time[due] = roads[:, -1], times[:, -1]
            steps = np.full(len(due), TRIP_STEPS[1])
            yield Trips(due * 2, self._city.junction_after[roads], times, steps)
