"""A history that is mined in many small windows gives what it gives in one, byte for byte."""

import os
import random

import numpy as np
import pytest

from tests.mining.scenes import road, wandering_group
from tests.small_inputs import params_of, scene, table_of
from vplatoon.mining.batch import BatchMiner, mine_table
from vplatoon.mining.large import windows
from vplatoon.mining.results import Pruning
from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable

#: The long form takes as many as it is given.
SEEDS = int(os.environ.get("VPLATOON_WINDOW_SEEDS", "200"))


@pytest.fixture
def in_windows(monkeypatch):
    """Mines with a cut after every so many sightings, however much crosses the cuts."""

    def mine(table, params, rows, **how):
        with monkeypatch.context() as patch:
            patch.setattr(windows.Carried, "wanted_rows", lambda self, rules: rows)
            return mine_table(table, params, **how)

    return mine


def told(result):
    return result.platoons.json_lines(), result.overloads, result.stats[:2]


def test_small_inputs_with_ties_and_revisits(in_windows):
    found = 0
    for seed in range(SEEDS):
        rows, rules = scene(seed)
        table, params = table_of(rows), params_of(rules)
        whole = mine_table(table, params, threads=1)
        assert told(in_windows(table, params, 1 + seed % 7, threads=1)) == told(whole), seed
        found += bool(whole.platoons)
    assert found > SEEDS / 4


def test_groups_that_wander_across_many_cuts(in_windows):
    spanning = 0
    for seed in range(SEEDS // 4):
        table, params = wandering_group(seed, steps=16)
        whole, rows = mine_table(table, params, threads=1), random.Random(seed).randint(3, 25)
        pruning = Pruning(*(seed % 5 != rule for rule in range(3)))
        whole = whole if all(pruning) else mine_table(table, params, pruning=pruning)
        assert told(in_windows(table, params, rows, pruning=pruning)) == told(whole), seed
        cuts = np.sort(table.enter)[rows::rows]
        crossed = np.searchsorted(cuts, whole.platoons.end) - np.searchsorted(
            cuts, whole.platoons.start
        )
        spanning += (crossed >= 2).sum()
    assert spanning > SEEDS / 4


@pytest.mark.parametrize("max_gap", [70, float("inf")])
def test_a_busy_road_in_whole_seconds_with_repeats(in_windows, max_gap):
    cars = [Sighting(s.object, s.camera, round(s.enter)) for s in road(60, 8)]
    table, params = SightingTable.of(cars + cars[::7]), Params(eps=8, max_gap=max_gap)
    whole = mine_table(table, params)
    assert len(whole.platoons) > 100
    assert told(in_windows(table, params, 17, threads=2)) == told(whole)


def test_an_overload_is_reported_from_any_window(in_windows):
    later = [Sighting(s.object, s.camera, s.enter + 5000) for s in road(4, 8, name="free")]
    table, params = SightingTable.of(road(80, 10, name="jam") + later), Params(work_limit=20_000)
    result = in_windows(table, params, 200)
    assert {overload.camera.partition("-")[0] for overload in result.overloads} == {"jam"}
    spared = [platoon for platoon in result.platoons if platoon.start > 4000]
    assert spared == mine_table(SightingTable.of(later), params).platoons != []


def test_platoons_come_out_while_the_input_is_still_being_read(monkeypatch):
    monkeypatch.setattr(windows, "WINDOW_ROWS", 100)
    read, out = [], []

    def hours():
        for hour in range(60):
            read.append(hour)
            cars = road(4, 8, name=str(hour))
            yield SightingTable.of(
                Sighting(s.object, s.camera, s.enter + 3600 * hour) for s in cars
            ).by_time()

    for part in BatchMiner(Params(), total=1).mine("default", hours()):
        out += [len(read) - platoon.start // 3600 for platoon in part]
    assert len(out) >= 60
    assert max(out) < 10
