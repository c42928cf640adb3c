import random

import pytest

from benchmarks.incidents import measures, trials
from tests.incidents.scenes import drive, in_batch, live, road, strangers, table_of
from vplatoon.incidents.incident import LEVELS
from vplatoon.model import Params, Sighting

MAIN = road("c", 8)
CONVOY = drive("abcd", MAIN, start=1835)
both_ways = pytest.mark.parametrize("fold", [in_batch, live])


def incident_of(scene, fold=in_batch, **options):
    (incident,) = [each for each in fold(table_of(scene), **options) if "a" in each.core]
    return incident


def score_of(scene, fold=in_batch):
    return incident_of(scene, fold).score


@both_ways
def test_a_route_that_everyone_takes_at_that_pace_is_no_surprise(fold):
    same_way = strangers(170, [MAIN], every=12, wander=0.5)
    crossing = strangers(400, [[camera, f"off-{camera}"] for camera in MAIN], every=9)
    scores = [each.score for each in fold(table_of(CONVOY + same_way)) if "a" in each.members]
    assert max(scores) < LEVELS["unusual"]
    assert score_of(CONVOY + crossing, fold) > LEVELS["unlikely"]


def test_keeping_station_where_others_drift_apart_counts():
    steady, ragged = (strangers(50, [MAIN], every=70, wander=wander) for wander in (0.5, 25))
    assert score_of(CONVOY + ragged) > score_of(CONVOY + steady) + 3


def test_traffic_at_another_time_of_day_is_no_evidence():
    rush_hour = strangers(50, [MAIN], every=70, wander=0.5)
    at_night = drive("abcd", MAIN, start=43_235)
    assert score_of(at_night + rush_hour) == score_of(at_night) > score_of(CONVOY + rush_hour)


def test_more_vehicles_and_more_cameras_score_higher():
    small, larger, longer = drive("abc", MAIN), drive("abcde", MAIN), drive("abc", road("c", 16))
    assert LEVELS["unlikely"] < score_of(small) < min(score_of(larger), score_of(longer))


def test_cameras_a_few_metres_apart_are_not_counted_again():
    assert score_of(drive("abc", road("c", 30), hop=2)) < score_of(drive("abc", road("c", 5)))


def test_vehicles_that_were_apart_before_score_less():
    ways_in = [drive(name, road(name, 3), start=1700) for name in "abcd"]
    assert score_of(CONVOY + [row for way in ways_in for row in way]) < score_of(CONVOY) - 1


def test_neither_repeats_nor_the_order_of_the_rows_change_an_incident():
    scene = CONVOY + strangers(50, [MAIN, MAIN[:3]], every=70, wander=10)
    shuffled = random.Random(0).sample(scene, len(scene))
    assert incident_of(shuffled + scene) == incident_of(scene)


@both_ways
def test_the_core_is_the_tight_group_within_a_loose_platoon(fold):
    rng = random.Random(0)
    loose = [
        Sighting(name, camera, 1850 + step * 40 + rng.uniform(0, 40))
        for name in "uvwxyz"
        for step, camera in enumerate(MAIN)
    ]
    traffic = strangers(24, [MAIN], every=70, wander=25)
    incident = incident_of(CONVOY + loose + traffic, fold, min_score=6)
    assert (incident.core, incident.occasional) == (tuple("abcd"), tuple("uvwxyz"))


@both_ways
def test_a_pair_does_not_lend_its_score_to_a_stranger(fold):
    way = road("c", 20)
    scene = drive("ab", way, start=1835) + drive("x", way[10:13], start=2260)
    scene += drive("x", road("side", 3), start=2100) + strangers(12, [way], every=140, wander=25)
    assert incident_of(scene, fold).score < LEVELS["unusual"]
    assert incident_of(scene, fold, params=Params(m=2), min_score=6).core == ("a", "b")


def test_a_group_that_is_minutes_long_is_followed_at_a_wide_eps():
    scene = drive("abc", road("c", 20), headway=100, hop=3000)
    assert incident_of(scene, params=Params(eps=300, max_gap=4000)).score > LEVELS["unlikely"]


@both_ways
def test_the_reason_says_how_long_how_close_how_much_and_how_rare(fold):
    scene = drive("abc", road("c", 16), start=1000, headway=3, hop=60)
    scene += [row for name in "abc" for row in drive(name, road(name, 4), start=500)]
    assert incident_of(scene, fold).reason == (
        "These 3 passed 16 cameras in 15 min (80% of their trips up to then), usually within 6 s "
        "of each other; in this traffic, chance does as well on fewer than 1 trip in 100,000."
    )


@pytest.mark.parametrize("midtrip", [0, 1])
def test_planted_groups_are_found_in_heavy_traffic_and_chance_ones_are_not(midtrip):
    trial = trials.city(600, seed=2000, midtrip=midtrip)
    batch, streamed = measures.mined(trial), measures.streamed(trial)
    for incidents in (batch, streamed):
        tally = measures.groups_found(incidents, trial)
        assert tally.precision >= 0.9
        assert tally.recall >= (0.65 if midtrip else 0.85)
    assert measures.share_matched(batch, streamed) >= 0.9
    assert measures.share_matched(streamed, batch) >= 0.9
