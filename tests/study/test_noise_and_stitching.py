from collections import Counter

import pytest

from tests.study.helpers import rows_of, table_of
from vplatoon.errors import InputError
from vplatoon.study.noise import Noise, degrade, degrade_to
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.study.stitching import stitch


@pytest.fixture(scope="module")
def clean():
    return Simulation(Scenario(vehicles=30, cameras=36, miss=0)).whole(4000).table


def without(column, table):
    return Counter(row[:column] + row[column + 1 :] for row in rows_of(table))


def test_no_noise_changes_nothing(clean):
    result = degrade(clean, Noise())
    assert set(result.table) == set(clean)
    assert result.idf1 == 1


@pytest.mark.parametrize(("kind", "column"), [("shift", 2), ("switch", 0), ("split", 0)])
def test_each_kind_changes_its_own_column(clean, kind, column):
    result = degrade(clean, Noise(**{kind: 0.1}))
    assert without(column, result.table) == without(column, clean)
    assert 0.6 < result.idf1 < 0.95
    new_ids = set(result.table.object.tolist()) - set(clean.object.tolist())
    assert bool(new_ids) == (kind == "split")


def test_deletion_is_at_the_rate_asked_and_higher_rates_add_to_it(clean):
    light, heavy = (degrade(clean, Noise(delete=rate, stretch=1)) for rate in (0.1, 0.3))
    assert set(heavy.table) < set(light.table) < set(clean)
    kept = len(heavy.table) / len(clean)
    assert kept == pytest.approx(0.7, abs=0.02)
    assert heavy.idf1 == pytest.approx(2 * kept / (1 + kept))


def test_the_seed_alone_decides_the_damage(clean):
    noise = Noise(shift=0.1, delete=0.1, switch=0.1, split=0.1)
    damaged = list(degrade(clean, noise).table)
    assert damaged == list(degrade(clean.take(slice(None, None, -1)), noise).table)
    assert list(degrade(clean, Noise(**noise.rates, seed=1)).table) != damaged


def test_a_switch_takes_the_nearest_other_id_and_a_split_avoids_ids_in_use():
    table = table_of(("a", "c", 0), ("b", "c", 5), ("z", "c", 6), ("alone", "d", 9))
    assert degrade(table, Noise(switch=1)).table.object.tolist() == ["b", "z", "b", "alone"]
    table = table_of(("a", "c", 0), ("a", "d", 1), ("a#2", "c", 2))
    assert degrade(table, Noise(split=1)).table.object.tolist() == ["a", "a#3", "a#2"]


@pytest.mark.parametrize("target", [1, 0.9, 0.6])
def test_a_target_idf1_is_reached(clean, target):
    assert degrade_to(clean, target, Noise()).idf1 == pytest.approx(target, abs=0.005)


def test_a_target_out_of_reach_is_refused():
    with pytest.raises(InputError, match="cannot bring IDF1 down"):
        degrade_to(table_of(("a", "c", 0)), 0.5, Noise(shift=1, shift_by=0))


def road(site="default"):
    """Twenty vehicles, minutes apart, past six cameras 30 s apart."""
    return [(f"v{v}", f"c{i}", 200 * v + 30 * i, None, site) for v in range(20) for i in range(6)]


def test_a_track_in_three_pieces_is_rejoined_under_its_first_id():
    pieces = {"c2": "z", "c3": "z", "c4": "a", "c5": "a"}
    broken = [(pieces.get(row[1], "v7"), *row[1:]) if row[0] == "v7" else row for row in road()]
    result = stitch(table_of(*broken, *road("north")))
    assert set(result.table) == set(table_of(*road(), *road("north")))
    assert [(join.earlier, join.later) for join in result.joins] == [("v7", "z"), ("z", "a")]


@pytest.mark.parametrize(
    "starts",
    [
        [("x", "c3", 9030), ("y", "c3", 9030)],
        [("x", "c3", 9100)],
        [("x", "c0", 9030)],
        [("x", "c3", 9030, None, "north")],
    ],
    ids=["ambiguous", "too slow", "no such turn", "another site"],
)
def test_doubtful_joins_are_not_made(starts):
    assert stitch(table_of(*road(), ("end", "c2", 9000), *starts)).joins == []


def test_stitching_mends_most_breaks_and_spares_whole_tracks(clean):
    joins = stitch(degrade(clean, Noise(split=0.1)).table).joins
    right = sum(join.earlier.split("#")[0] == join.later.split("#")[0] for join in joins)
    assert right > 0.8 * len(joins) > 150
    assert len(stitch(clean).joins) <= 3


def test_empty_and_tiny_inputs():
    for table in (table_of(), table_of(("a", "c", 0))):
        assert list(stitch(table).table) == list(table)
        assert list(degrade(table, Noise(switch=1, split=1)).table) == list(table)
