import random

import pytest

from tests.incidents.scenes import drive, in_batch, live, road, strangers, table_of, town
from vplatoon.incidents.tracker import find_incidents
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params

both_ways = pytest.mark.parametrize("fold", [in_batch, live])


def cores(incidents):
    return sorted("".join(incident.core) for incident in incidents)


@both_ways
def test_a_convoy_with_missed_passes_is_one_incident_with_its_whole_route(fold):
    missed = {("a", "c2"), ("b", "c4"), ("c", "c5"), ("e", "c7")}
    (incident,) = fold(table_of(drive("abcde", road("c", 10), missed=missed)))
    assert (incident.core, incident.occasional) == (tuple("abcde"), ())
    assert list(incident.route) == road("c", 10)
    assert (incident.start, incident.end) == (0, 368)
    assert incident.passes[2] == (None, 82, 84, 86, 88)
    assert sum(enters.count(None) for enters in incident.passes) == len(missed)


@both_ways
def test_a_vehicle_that_tags_along_for_a_while_is_occasional(fold):
    scene = drive("abc", road("c", 12)) + drive("x", road("c", 12)[4:7], start=170)
    (incident,) = fold(table_of(scene))
    assert (incident.core, incident.occasional) == (tuple("abc"), ("x",))
    assert incident.platoons == 2


@both_ways
def test_the_same_vehicles_at_another_time_are_another_incident(fold):
    scene = drive("abc", road("c", 5)) + drive("abc", road("c", 5), start=5000)
    first, second = fold(table_of(scene))
    assert first.core == second.core
    assert first.id != second.id


@both_ways
def test_two_groups_that_share_a_stretch_of_road_stay_two(fold):
    shared = road("shared", 3)
    scene = drive("abc", [*road("n", 5), *shared, *road("s", 5)])
    scene += drive("wxyz", [*road("e", 5), *shared, *road("w", 5)], start=10)
    assert cores(fold(table_of(scene))) == ["abc", "wxyz"]


@both_ways
def test_a_group_that_splits_becomes_two_incidents_each_on_its_own_road(fold):
    scene = drive("abc", road("main", 8) + road("left", 6))
    scene += drive("xyz", road("main", 8) + road("right", 6), start=10)
    routes = {"".join(incident.core): list(incident.route) for incident in fold(table_of(scene))}
    assert routes == {
        "abc": road("main", 8) + road("left", 6),
        "xyz": road("main", 8) + road("right", 6),
    }


@both_ways
def test_neighbours_in_an_unbroken_stream_do_not_chain(fold):
    table = table_of(strangers(120, [road("c", 6)], every=3, wander=1))
    incidents = fold(table, Params(eps=10))
    assert max(len(incident.members) for incident in incidents) <= 12
    assert len({name for incident in incidents for name in incident.members}) == 120


@both_ways
def test_laps_of_a_ring_road_are_separate_steps(fold):
    (incident,) = fold(table_of(drive("abc", road("c", 4) * 3)))
    assert list(incident.route) == road("c", 4) * 3


@both_ways
def test_close_cameras_keep_their_order_when_different_members_are_seen_at_each(fold):
    missed = {("a", "c3"), ("b", "c3"), ("d", "c4"), ("e", "c4")}
    (incident,) = fold(table_of(drive("abcde", road("c", 8), headway=10, hop=3, missed=missed)))
    assert list(incident.route) == road("c", 8)


@both_ways
def test_pairs_at_a_single_camera(fold):
    (incident,) = fold(table_of(drive("ab", ["gate"])), Params(m=2, k=1))
    assert (incident.core, incident.route) == (("a", "b"), ("gate",))


def test_sites_never_share_an_incident():
    scene = drive("abc", road("c", 4), site="north") + drive("abc", road("c", 4), site="south")
    assert [incident.site for incident in in_batch(table_of(scene))] == ["north", "south"]


def test_the_order_of_the_platoons_does_not_matter():
    table = table_of(strangers(40, [road("c", 6)], every=3, wander=6))
    platoons = mine_table(table, Params(eps=10)).platoons
    incidents = find_incidents(platoons, table)
    assert incidents == find_incidents(reversed(platoons), list(table))
    assert sum(incident.platoons for incident in incidents) == len(platoons) > 50


@both_ways
def test_a_long_convoy_with_many_missed_passes_is_one_incident(fold):
    rng, way = random.Random(1), road("c", 40)
    missed = {(name, camera) for name in "abcdefgh" for camera in way if rng.random() < 0.1}
    (incident,) = fold(table_of(drive("abcdefgh", way, missed=missed)), min_score=6)
    assert (incident.core, list(incident.route)) == (tuple("abcdefgh"), way)


@both_ways
def test_a_platoon_too_large_to_search_is_taken_whole(fold):
    names = road("v", 55)
    scene = drive("s", road("c", 5)) + drive(names, road("c", 5), start=9000, headway=1)
    (incident,) = fold(table_of(scene), ignore=["v3"])
    assert incident.core == tuple(sorted(set(names) - {"v3"}))


@both_ways
def test_ignored_vehicles_are_in_no_incident_and_do_not_make_up_the_number(fold):
    scene = drive(["a", "bus", "b", "c"], road("c", 6)) + drive(["x", "y", "7"], road("d", 6))
    (incident,) = fold(table_of(scene), ignore=["bus", 7])
    assert incident.members == ("a", "b", "c")
    assert incident.passes[0] == (0, 4, 6)


@pytest.mark.parametrize("min_score", [2, 6, 12])
def test_a_least_score_only_leaves_incidents_out(min_score):
    table = town(duration=2500)
    every = [(i.id, i.core, i.score) for i in in_batch(table) if i.score >= min_score]
    best = [(i.id, i.core, i.score) for i in in_batch(table, min_score=min_score)]
    assert sorted(best) == sorted(every) != []


def test_platoons_alone_are_enough():
    platoons = mine_table(table_of(drive("abcd", road("c", 9))), Params()).platoons
    (incident,) = find_incidents(list(platoons), min_score=6)
    assert incident.core == tuple("abcd")
    assert find_incidents([]) == []
