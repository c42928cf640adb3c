"""What the cameras of a simulated city report: seeded, in enter order, in constant memory."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model import Platoon, platoon_id
from ...table import Labels, SightingTable
from ...times import MICROS, TIME_LIMIT, duration_micros, to_micros
from ..arrays import Floats, Ints
from ..defaults import check_range
from .city import City
from .habits import RegularGroups, joined_midtrip
from .scenario import Scenario
from .traffic import Drivers, PlantedGroup, Trips

CHUNK_ROWS = 50_000
#: A fleet vehicle is never missed at every sixth pass, which keeps its pauses under 900 s.
FLEET_SEEN_EVERY = 6
_ALIASES = 2048  # more than the steps of any trip
_PLATES = 26**3 * 10**4
_LETTERS = ["".join(letters) for letters in itertools.product(ascii_uppercase, repeat=3)]
_PASS = np.dtype([("label", "i8"), ("camera", "i4"), ("enter", "i8"), ("exit", "i8")])


class Period(NamedTuple):
    """Sightings, and the planted platoons that end among them, as they were really driven."""

    table: SightingTable
    planted: list[Platoon]


class Simulation:
    """Every run of one scenario is the same, and a shorter run is the start of a longer one."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.city = City(scenario.cameras, np.random.default_rng([scenario.seed, 0]))
        self._start = to_micros(scenario.start)

    def run(self, sightings: int | None = None, duration: float | None = None) -> Iterator[Period]:
        """Run to that many sightings or seconds, whichever is first. With neither, for ever."""
        rows_left = 2**62 if sightings is None else sightings
        check_range("sightings", rows_left, 0, 2**62)
        check_range("duration", duration or 0, 0, math.inf)
        stop = self._start + duration_micros(math.inf if duration is None else duration)
        groups: list[PlantedGroup] = []
        for passes, begun, until in self._windows():
            passes = passes[passes["enter"] < stop]
            if len(passes) > rows_left:
                stop, passes = int(passes["enter"][rows_left]), passes[:rows_left]
            rows_left -= len(passes)
            groups += begun
            if until >= stop:
                cut = (self._truth(group, stop) for group in groups)
                yield Period(self._table(passes), [platoon for platoon in cut if platoon])
                return
            ended = [self._micros(group.time).max() < until for group in groups]
            whole = (self._truth(group, until) for group in itertools.compress(groups, ended))
            yield Period(self._table(passes), [platoon for platoon in whole if platoon])
            groups = [group for group, done in zip(groups, ended, strict=True) if not done]
            if until >= TIME_LIMIT - 10**6 * MICROS:
                raise InputError("the simulated clock reached the year 2106: start earlier")

    def tables(
        self, sightings: int | None = None, duration: float | None = None
    ) -> Iterator[SightingTable]:
        return (chunk.table for chunk in self.run(sightings, duration) if len(chunk.table))

    def whole(self, sightings: int | None = None, duration: float | None = None) -> Period:
        if sightings is None and duration is None:
            raise InputError("a whole run needs a number of sightings or a duration")
        chunks = list(self.run(sightings, duration))
        planted = [platoon for chunk in chunks for platoon in chunk.planted]
        return Period(SightingTable.concat([chunk.table for chunk in chunks]), planted)

    def _windows(self) -> Iterator[tuple[np.ndarray, list[PlantedGroup], int]]:
        """For each window of time: its passes in order, the groups that set off, and its end."""
        scenario = self.scenario
        traffic = Drivers(scenario, self.city, np.random.default_rng([scenario.seed, 1]))
        tracker_rng = np.random.default_rng([scenario.seed, 2])
        midtrip_rng = np.random.default_rng([scenario.seed, 3])
        regulars = RegularGroups(scenario, self.city, _PLATES)
        planted_rate = scenario.platoons * scenario.group_size[1] * scenario.group_steps[1] / 3600
        rate = scenario.vehicles / self.city.mean_hop + planted_rate or 1e-9
        window = min(max(round(CHUNK_ROWS / rate), 10), 6 * 3600)
        ahead = np.empty(0, _PASS)
        for begin in itertools.count(0, window):
            members, groups = traffic.planted(begin, begin + window)
            if scenario.midtrip:
                members, groups = joined_midtrip(
                    members, groups, scenario.midtrip, self.city, midtrip_rng
                )
            trips = [members, *traffic.background(begin, begin + window)]
            seen = [self._observe(part, tracker_rng) for part in trips]
            for outing, group, rng in regulars.outings(begin, begin + window):
                seen.append(self._observe(outing, rng))
                groups.append(group)
            ahead = np.concatenate([ahead, *seen])
            until = self._start + (begin + window) * MICROS
            due = ahead["enter"] < until
            passes, ahead = ahead[due], ahead[~due]
            yield passes[np.argsort(passes["enter"], kind="stable")], groups, until

    def _observe(self, trips: Trips, rng: np.random.Generator) -> np.ndarray:
        """The passes that an imperfect tracker reports."""
        shape, step = trips.time.shape, np.arange(trips.time.shape[1])
        seen = rng.random(shape) >= self.scenario.miss
        if self.scenario.ids == "fleet":
            seen |= step % FLEET_SEEN_EVERY == 0
        seen &= (step < trips.steps[:, None]) & (trips.time >= 0)
        alias = np.cumsum((rng.random(shape) < self.scenario.switch) & (step > 0), axis=1)
        passes = np.empty(seen.sum(), _PASS)
        passes["label"] = (trips.vehicle[:, None] * _ALIASES + alias)[seen]
        passes["camera"] = trips.camera[seen]
        passes["enter"] = self._micros(trips.time[seen])
        passes["exit"] = self._micros((trips.time + rng.uniform(2, 6, shape))[seen])
        return passes

    def _micros(self, seconds: Floats) -> Ints:
        """Cameras report whole milliseconds."""
        return self._start + (seconds * 1000).astype(np.int64) * 1000

    def _table(self, passes: np.ndarray) -> SightingTable:
        labels, codes = np.unique(passes["label"], return_inverse=True)
        return SightingTable.build(
            Labels(codes.astype(np.int32), [_plate(label) for label in labels.tolist()]),
            Labels(passes["camera"].copy(), self.city.names),
            passes["enter"].copy(),
            passes["exit"].copy(),
            self.scenario.site,
        )

    def _truth(self, group: PlantedGroup, stop: int) -> Platoon | None:
        """The steps that the whole group has made before `stop`."""
        plates = [_plate(vehicle * _ALIASES) for vehicle in group.vehicle.tolist()]
        enters = self._micros(group.time)[np.argsort(plates)].T
        enters = enters[enters.max(axis=1) < stop]
        if not len(enters):
            return None
        site, objects = self.scenario.site, tuple(sorted(plates))
        route = tuple(self.city.names[camera] for camera in group.route[: len(enters)])
        start, end = int(enters[0].min()), int(enters[-1].max())
        passes = tuple(map(tuple, (enters / MICROS).tolist()))
        identity = platoon_id(site, objects, route, start, end)
        return Platoon(identity, site, objects, route, start / MICROS, end / MICROS, passes)


def _plate(label: int) -> str:
    """A number plate that no other vehicle has, and that does not betray a planted one."""
    vehicle, alias = divmod(label, _ALIASES)
    series, serial = divmod(vehicle, _PLATES)
    letters, digits = divmod((serial * 108_626_059 + 71_234_567) % _PLATES, 10**4)
    return f"{series or ''}{_LETTERS[letters]}{digits:04}{f'X{alias}' if alias else ''}"


def paced(
    tables: Iterable[SightingTable],
    speed: float = 1.0,
    *,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[SightingTable]:
    """Hand on sightings as their enter times come, at `speed` simulated seconds a second."""
    check_range("speed", speed, 0.001, math.inf)
    origin: tuple[float, int] | None = None
    for table in tables:
        row = 0
        while row < len(table):
            began, first = origin = origin or (clock(), int(table.enter[0]))
            # Slices of a tenth of a second keep the cost per sighting low at any speed.
            reach = table.enter[row] + 0.1 * speed * MICROS
            end = int(np.searchsorted(table.enter, reach, side="right"))
            sleep(max(0.0, began + (int(table.enter[end - 1]) - first) / MICROS / speed - clock()))
            part = table.take(slice(row, end))
            yield SightingTable(
                part.object.trimmed(), part.camera, part.enter, part.exit, part.site
            )
            row = end
