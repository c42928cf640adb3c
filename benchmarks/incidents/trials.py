"""Traffic in which it is known who travelled together: real, shuffled and planted, or simulated."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vplatoon.inputs import InputOptions, read_table
from vplatoon.model import Params
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import Labels, SightingTable
from vplatoon.times import MICROS

MOTORWAY, RACE = Params(max_gap=1800), Params(m=2, max_gap=7200)
DAY = 86_400 * MICROS
#: The motorway's days begin at midnight in China.
_MIDNIGHT = 16 * 3600 * MICROS


class Trial(NamedTuple):
    """`groups` are the real ones. `excused` are too short to be looked for, and yet not false."""

    table: SightingTable
    params: Params
    groups: Sequence[frozenset[str]]
    excused: Sequence[frozenset[str]] = ()


def read(path: Path) -> SightingTable:
    return _in_order(read_table([str(path)], InputOptions()))


def given(data: Path, name: str) -> Trial:
    """A file of `groups/` in the reference data, with its truth if it has one."""
    (path,) = (data / "groups").glob(f"{name}.csv*")
    truth = data / "groups" / f"{name}_truth.jsonl"
    lines = truth.read_text().splitlines() if truth.exists() else []
    groups = [frozenset(json.loads(line)["objects"]) for line in lines]
    return Trial(read(path), RACE if name.startswith("race") else MOTORWAY, groups)


def city(vehicles: int, seed: int, midtrip: float = 0.0, duration: float = 3600) -> Trial:
    """The simulator, with 40 groups an hour. Those that the end of the run cut are excused."""
    scenario = Scenario(seed=seed, vehicles=vehicles, platoons=40, midtrip=midtrip)
    table, planted = Simulation(scenario).whole(duration=duration)
    whole = [group for group in planted if len(group.route) >= scenario.group_steps[0]]
    cut = [frozenset(group.objects) for group in planted if group not in whole]
    return Trial(table, Params(), [frozenset(group.objects) for group in whole], cut)


def motorway(three_days: SightingTable, days: Sequence[int], seed: int, convoys: int) -> Trial:
    """Days (from 0) laid over each other, with every trip moved, and then convoys planted."""
    rng = np.random.default_rng([seed, *days])
    day = (three_days.enter - _MIDNIGHT) // DAY
    day -= day.min()
    table = three_days.take(np.isin(day, days))
    day = day[np.isin(day, days)]
    vehicle, enter = table.object.codes * 3 + day, table.enter - day * DAY
    order = np.lexsort((enter, vehicle))
    vehicle, enter, camera = vehicle[order], enter[order], table.camera.codes[order]
    pause = np.diff(enter, prepend=0) > MOTORWAY.max_gap * MICROS
    trip = np.cumsum(pause | (np.diff(vehicle, prepend=-1) != 0)) - 1
    enter += rng.integers(-600, 600, trip[-1] + 1, endpoint=True)[trip] * MICROS
    names, cameras, enters, groups = [f"v{number}" for number in vehicle], [camera], [enter], []
    for leader in rng.choice(np.flatnonzero(np.bincount(trip) >= 6), convoys, replace=False):
        rows = np.flatnonzero(trip == leader)
        members, times, headway = [names[rows[0]]], enter[rows], rng.uniform(3, 5.5)
        for place in range(rng.integers(2, 4, endpoint=True)):
            gaps = np.clip(np.rint(headway * rng.lognormal(0, 0.65, len(rows))), 1, 40)
            times, is_seen = times + gaps.astype(np.int64) * MICROS, rng.random(len(rows)) > 0.04
            members.append(f"{members[0]}-{leader}-{place}")
            names += members[-1:] * int(is_seen.sum())
            cameras.append(camera[rows][is_seen])
            enters.append(times[is_seen])
        groups.append(frozenset(members))
    places = Labels(np.concatenate(cameras), table.camera.names)
    planted = SightingTable.build(Labels.of(names), places, np.concatenate(enters))
    return Trial(_in_order(planted), MOTORWAY, groups)


def _in_order(table: SightingTable) -> SightingTable:
    return table.take(np.argsort(table.enter, kind="stable"))
