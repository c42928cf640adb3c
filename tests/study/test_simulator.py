import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.study.helpers import rows_of
from vplatoon.errors import InputError
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params
from vplatoon.study.arrays import in_path_order, run_starts
from vplatoon.study.simulation import simulator
from vplatoon.study.simulation.city import BLOCK, LONGEST_HOP
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation, paced
from vplatoon.times import MICROS

MODES = ["fresh", "returning", "fleet"]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(simulator, "CHUNK_ROWS", 2000)


def pauses(table):
    paths = in_path_order(table)
    return np.diff(paths.enter)[~run_starts(paths.object.codes)[1:]] / MICROS


@pytest.mark.parametrize("ids", MODES)
def test_a_short_run_is_the_start_of_a_long_one_in_enter_order(ids):
    scenario = Scenario(ids=ids, switch=0.02)
    short, long = (Simulation(scenario).whole(size).table for size in (3000, 9000))
    assert len(long) == 9000
    assert list(short) == list(long)[:3000]
    assert (np.diff(long.enter) >= 0).all()
    assert rows_of(Simulation(replace(scenario, seed=1)).whole(3000).table) != rows_of(short)


@pytest.mark.parametrize("cameras", [4, 5, 7, 30, 144])
def test_vehicles_keep_to_the_roads(cameras):
    simulation = Simulation(Scenario(cameras=cameras, miss=0, platoons=0))
    table = simulation.whole(5000).table
    paths = in_path_order(table)
    places = np.array([simulation.city.positions()[name] for name in paths.camera.tolist()])
    hops = np.hypot(*np.diff(places, axis=0).T)[~run_starts(paths.object.codes)[1:]]
    assert 0.5 * BLOCK < hops.min() < hops.max() < 1.5 * BLOCK
    assert pauses(table).max() < LONGEST_HOP


def test_density_is_as_asked_from_first_to_last():
    table = Simulation(Scenario(vehicles=450, miss=0, platoons=0)).whole(duration=3000).table
    per_second = np.bincount((table.enter - table.enter[0]) // (300 * MICROS)) / 300
    assert per_second == pytest.approx([450 / 45] * 10, rel=0.2)


def test_ids_are_fresh_or_return_or_never_stop():
    tables = {
        ids: Simulation(Scenario(ids=ids, vehicles=30, platoons=0, miss=0.1)).whole(40_000).table
        for ids in MODES
    }
    counts = {ids: len(set(table.object.tolist())) for ids, table in tables.items()}
    assert counts["fresh"] > 3000 > 500 > counts["returning"] > counts["fleet"] == 30
    assert pauses(tables["fresh"]).max() < 900 < pauses(tables["returning"]).max()
    assert pauses(tables["returning"]).min() > 10
    blind = Simulation(Scenario(ids="fleet", vehicles=30, platoons=0, miss=0.9)).whole(5000).table
    assert pauses(blind).max() < 900


def test_misses_and_switches_change_what_is_seen_and_not_what_is_driven():
    clean, missed, switched = (
        Simulation(Scenario(miss=miss, switch=switch)).whole(duration=1800)
        for miss, switch in ((0, 0), (0.2, 0), (0, 0.1))
    )
    assert clean.planted == missed.planted == switched.planted != []
    assert set(rows_of(missed.table)) < set(rows_of(clean.table))
    assert len(missed.table) / len(clean.table) == pytest.approx(0.8, abs=0.02)
    assert [(row[0][:7], *row[1:]) for row in rows_of(switched.table)] == rows_of(clean.table)
    assert len(switched.table.object.names) > 1.5 * len(clean.table.object.names)


@pytest.mark.parametrize("limit", [{"duration": 1700}, {"sightings": 5000}])
def test_the_truth_is_in_the_data_and_chance_platoons_are_too(limit):
    table, planted = Simulation(Scenario(miss=0, platoons=60)).whole(**limit)
    seen = set(rows_of(table))
    mined = mine_table(table, Params(d=0)).platoons
    assert len(planted) > 15
    for group in planted:
        for camera, enters in zip(group.route, group.passes, strict=True):
            assert set(zip(group.objects, itertools.repeat(camera), enters)) <= seen
        if len(group.route) >= 3:
            assert any(
                set(group.objects) <= set(p.objects) and p.start <= group.start < group.end <= p.end
                for p in mined
            )
    members = {name for group in planted for name in group.objects}
    assert any(members.isdisjoint(p.objects) for p in mined)


@pytest.mark.parametrize("ids", MODES)
def test_memory_does_not_grow(ids):
    def peak(sightings):
        tracemalloc.start()
        try:
            assert sum(map(len, Simulation(Scenario(ids=ids)).tables(sightings))) == sightings
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(60_000) < 1.5 * peak(10_000)


def test_pacing_hands_on_every_row_when_its_time_comes():
    now = [100.0]

    def sleep(seconds):
        now[0] += seconds

    simulation = Simulation(Scenario())
    whole, rows = simulation.whole(2500).table, []
    for part in paced(simulation.tables(2500), 20, clock=lambda: now[0], sleep=sleep):
        due = 100 + (part.enter - whole.enter[0]) / MICROS / 20
        assert (now[0] - due).min() > -1e-6
        assert (now[0] - due).max() < 0.11
        rows += part
    assert rows == list(whole)


@pytest.mark.parametrize(
    "options",
    [
        {"cameras": 3},
        {"miss": float("nan")},
        {"ids": "new"},
        {"group_size": (5, 3)},
        {"vehicles": 0, "platoons": 0},
        {"seed": -1},
    ],
)
def test_impossible_scenarios_are_refused(options):
    with pytest.raises(InputError):
        Scenario(**options)


def paths_of(table):
    paths = {}
    for row in table:
        paths.setdefault(row.object, []).append((row.camera, row.enter))
    return paths


@pytest.mark.parametrize("group_steps", [(5, 14), (1, 1)])
def test_groups_can_form_in_mid_trip_and_leave_the_other_traffic_as_it_was(group_steps):
    scenario = Scenario(vehicles=30, platoons=40, miss=0, group_steps=group_steps)
    plain, _ = Simulation(scenario).whole(duration=5000)
    simulation = Simulation(replace(scenario, midtrip=1))
    table, planted = simulation.whole(duration=5000)
    assert (np.diff(table.enter) >= 0).all()
    paths, places, ways_in = paths_of(table), simulation.city.positions(), []
    for group in planted:
        for name, enters in zip(group.objects, zip(*group.passes, strict=True), strict=True):
            first = paths[name].index((group.route[0], enters[0]))
            assert 1 <= first <= 5
            assert paths[name][first:][: len(enters)] == list(zip(group.route, enters, strict=True))
            way = np.array([places[camera] for camera, _ in paths[name]])
            assert np.hypot(*np.diff(way, axis=0).T).max() < 1.5 * BLOCK
            ways_in.append((group.id, paths[name][first - 1][0]))
    assert len(set(ways_in)) > 1.5 * len(planted) > 30
    unchanged = sum(paths.get(name) == path for name, path in paths_of(plain).items())
    assert unchanged > 250


def test_regulars_drive_their_route_twice_a_day_and_leave_the_other_traffic_as_it_was():
    scenario = Scenario(vehicles=1, cameras=36, platoons=0)
    plain, _ = Simulation(scenario).whole(duration=2 * 86_400)
    table, planted = Simulation(replace(scenario, regulars=4)).whole(duration=2 * 86_400)
    outings = [(group.objects, group.route) for group in planted]
    assert [outings.count(outing) for outing in set(outings)] == [4, 4, 4, 4]
    regulars = {name for group in planted for name in group.objects}
    assert [row for row in table if row.object not in regulars] == list(plain)
    assert (np.diff(table.enter) >= 0).all()
    found = {platoon.objects for platoon in mine_table(table, Params()).platoons}
    assert found >= {group.objects for group in planted}
