"""`companions` gives the platoons of `mine` that hold the vehicle."""

import random

import pytest

from tests.archive.folders import DAY, START, trip
from tests.small_inputs import scene, table_of
from vplatoon import InputError, OverloadError, Params, Sighting, mine
from vplatoon.api.history import find_companions
from vplatoon.archive import Archive, ArchiveWriter
from vplatoon.incidents.history.companions import look_around
from vplatoon.incidents.history.neighbours import SearchableTable
from vplatoon.inputs import InputOptions
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable


def holding(platoons, name):
    return [platoon for platoon in platoons if name in platoon.objects]


def test_it_equals_mine_on_awkward_inputs():
    compared = 0
    for seed in range(150):
        rows, rules = scene(seed)
        # The same ids in another site, and again after a pause, must not disturb the answer.
        later = [(name, camera, enter + 20) for name, camera, enter in scene(seed + 1000)[0]]
        table = SightingTable.concat([table_of(rows + later), table_of(rows[::2], "other")])
        everything = mine(table, **rules._asdict())
        for name in sorted({row[0] for row in rows})[:3]:
            found = find_companions(name, table, **rules._asdict())
            assert found.platoons == holding(everything, name), (seed, name)
            compared += len(found.platoons)
    assert compared > 600


def test_it_equals_mine_on_an_archive_and_a_period(tmp_path):
    scenario = Scenario(vehicles=25, cameras=16, ids="fleet", platoons=20, start=START - 3600)
    table = SightingTable.concat(list(Simulation(scenario).tables(duration=7200)))
    writer, rng = ArchiveWriter(tmp_path), random.Random(1)
    for part in range(3):
        writer.add(table.take(slice(part, None, 3)))
    period = table.take((table.enter >= (START - 900) * 1e6) & (table.enter < (START + 900) * 1e6))
    everything = mine(period, m=2)
    for name in rng.sample(sorted({name for each in everything for name in each.objects}), 8):
        found = Archive(tmp_path).companions(name, Params(m=2), START - 900, START + 900)
        assert found.platoons == holding(everything, name)


def test_only_the_sightings_near_the_vehicle_are_mined():
    crossing = trip("c", START + 60, "xqrs")
    table = SightingTable.concat(
        [trip("ab"), crossing, trip("bd", START + DAY), trip("e", START, "z")]
    )
    around = look_around("a", SearchableTable(table), Params(m=2), InputOptions())
    assert sorted(around.nearby.object.tolist()) == list("aaaabbbb")


def test_companions_come_best_first_with_their_trips():
    trips = [trip("abc"), trip("ad", START + 1800, "stuvw"), trip("ca", START + DAY, "zyx")]
    found = find_companions("a", SightingTable.concat(trips), m=2)
    summary = [(each.object, each.occasions, each.steps, each.gap) for each in found.companions]
    assert summary == [("c", 2, 7, 4.0), ("d", 1, 5, 2.0), ("b", 1, 4, 2.0)]
    best, (first, _, last) = found.companions[0], found.platoons
    assert [(each.start, each.end, each.route, each.platoons) for each in best.trips] == [
        (START, START + 184, tuple("wxyz"), (first.id,)),
        (START + DAY, START + DAY + 122, tuple("zyx"), (last.id,)),
    ]
    joined = find_companions("a", SightingTable.concat(trips), m=2, apart=DAY)
    assert {each.occasions for each in joined.companions} == {1}


def test_an_unknown_vehicle_has_no_sightings():
    found = find_companions("nobody", trip("abc"))
    assert (len(found.sightings), found.companions, found.platoons) == (0, [], [])
    with pytest.raises(InputError, match="the id is empty"):
        find_companions("", trip("abc"))


def test_an_overload_is_raised_as_by_mine():
    jam = [Sighting(car, step, car + 30 * step) for car in range(20) for step in range(6)]
    with pytest.raises(OverloadError):
        find_companions("3", jam, eps=10, work_limit=10)
