"""`regulars` finds the groups that meet again, and not those that chance makes."""

import json
from itertools import combinations

import numpy as np
import pytest

from benchmarks.regulars import PAIRS, pairs_found, shifted
from tests.archive.folders import DAY, START, trip
from vplatoon import InputError
from vplatoon.api.history import find_regulars
from vplatoon.incidents.history import regulars
from vplatoon.incidents.history.presence import Presence
from vplatoon.inputs import read_table
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable


def days(*groups):
    """Each group drives the same road on a day of its own."""
    return SightingTable.concat([trip(group, START + n * DAY) for n, group in enumerate(groups)])


def listed(table, **options):
    return {("".join(group.objects), group.occasions) for group in find_regulars(table, **options)}


def test_a_group_is_listed_without_its_passing_company():
    (group,) = find_regulars(days("abcx", "aybc", "cab", "xyz"))
    assert (group.objects, group.occasions) == (("a", "b", "c"), 3)
    assert [(each.start, each.route) for each in group.trips] == [
        (START + day * DAY, tuple("wxyz")) for day in range(3)
    ]
    assert (group.first, group.last) == (START, START + 2 * DAY + 184)


def test_part_of_a_group_is_listed_only_if_it_met_more_often():
    table = days("abc", "abc", "abc", "ab", "ab")
    assert listed(table, m=2) == {("abc", 3), ("ab", 5)}
    assert listed(table, m=3) == {("abc", 3)}
    assert listed(table, m=2, ignore=["b"]) == {("ac", 3)}


def test_pairs_that_were_never_all_together_are_no_group():
    assert listed(days(*["ab", "bc", "ac"] * 3), m=2, min_score=0) == {
        ("ab", 3),
        ("bc", 3),
        ("ac", 3),
    }


def test_occasions_are_more_than_apart_from_each_other():
    table = SightingTable.concat([trip("ab"), trip("ab", START + 182 + 3600)])
    assert listed(table, m=2, min_score=0) == set()
    assert listed(table, m=2, min_score=0, apart=3599.9) == {("ab", 2)}


def test_sites_share_no_group():
    table = SightingTable.concat([trip("abc"), trip("abc", START + DAY, site="other")])
    assert listed(table, min_score=0) == listed([]) == set()


@pytest.mark.parametrize("options", [{"apart": -1}, {"min_score": float("nan")}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        find_regulars([], **options)


def test_planted_groups_stand_out_from_a_fleet_that_is_always_on_the_road(monkeypatch):
    monkeypatch.setattr(regulars, "_MOST_COPIES", 4)
    scenario = Scenario(vehicles=25, cameras=36, ids="fleet", platoons=0, regulars=4, seed=3)
    table, planted = Simulation(scenario).whole(duration=2 * DAY)[:2]
    true = {pair for group in planted for pair in combinations(group.objects, 2)}
    everyone = find_regulars(table, m=2, min_score=0)
    assert len(everyone) > 100
    shown = [group for group in everyone if group.score >= 10]
    pairs = {pair for group in shown for pair in combinations(group.objects, 2)}
    assert true <= pairs
    assert len(pairs - true) <= 3


def test_the_order_and_repeats_of_sightings_change_nothing():
    table = days("ab", "abc", "cd", "cd", "ab")
    rows = np.random.default_rng(0).permutation(np.r_[np.arange(len(table)), 0, 5])
    assert find_regulars(table.take(rows), m=2, min_score=0) == find_regulars(
        table, m=2, min_score=0
    )


def test_real_trucks_are_found_and_shifted_ones_are_not(shared):
    table = read_table(next(shared.glob("data/sightings/motorway_3days.*")))
    lines = (shared / "data/groups/motorway_3days_repeated_pairs.jsonl").read_text().splitlines()
    known = {tuple(json.loads(line)["objects"]) for line in lines}
    assert len(pairs_found(table, PAIRS) & known) >= 0.7 * len(known)
    assert len(pairs_found(shifted(table, PAIRS.max_gap, seed=0), PAIRS)) <= 3


def test_overlaps_are_those_of_the_trips():
    rng = np.random.default_rng(0)
    edges = np.sort(rng.choice(100, (5, 6)), axis=1)
    trips = Presence(np.repeat(np.arange(5), 3), *(edges.reshape(-1, 2).T * 10**6))
    seconds = [{t for a, b in row.reshape(-1, 2) for t in range(a, b)} for row in edges]
    pairs = list(combinations(range(5), 2))
    wanted = [len(seconds[one] & seconds[other]) for one, other in pairs]
    assert trips.overlaps(*np.array(pairs).T).tolist() == wanted
    assert trips.total_overlap() == sum(wanted)
