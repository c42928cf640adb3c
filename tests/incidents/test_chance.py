import pytest

from benchmarks import incident_ranking
from tests.incidents.scenes import drive, in_batch, live, road, strangers, table_of
from vplatoon.incidents.chance import LEVELS

MAIN = road("c", 8)
CONVOY = drive("abcd", MAIN, start=1835)


def score_of(scene, fold=in_batch):
    (incident,) = [each for each in fold(table_of(scene)) if "a" in each.core]
    return incident.score


@pytest.mark.parametrize("fold", [in_batch, live])
def test_a_route_that_everyone_takes_at_that_pace_is_no_surprise(fold):
    same_way = strangers(50, [MAIN], every=70, wander=0.5)
    crossing = strangers(400, [[camera, f"off-{camera}"] for camera in MAIN], every=9)
    assert score_of(CONVOY + same_way, fold) < LEVELS["unusual"]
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
    assert 0 < score_of(small) < min(score_of(larger), score_of(longer))


def test_cameras_a_few_metres_apart_are_not_counted_again():
    assert score_of(drive("abc", road("c", 30), hop=2)) < score_of(drive("abc", road("c", 5)))


def test_repeated_sightings_do_not_change_the_score():
    scene = CONVOY + strangers(50, [MAIN, MAIN[:3]], every=70, wander=10)
    assert score_of(scene + scene) == score_of(scene)


def test_planted_groups_rank_above_chance_ones_in_heavy_traffic():
    findings, planted = incident_ranking.run([2000], vehicles=600, live=False)
    by_score, by_length = findings["score, `mine`"], findings["route length"]
    assert len(by_score) > 20 * planted
    scored = min(incident_ranking.quality(by_score, planted, 5.5))
    best_length = incident_ranking.best_threshold(by_length, planted)
    assert scored >= 0.8 > min(incident_ranking.quality(by_length, planted, best_length))
