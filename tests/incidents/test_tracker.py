import gc
import subprocess
import sys
import tracemalloc
from collections import Counter
from pathlib import Path

import msgspec
import pytest

from tests import small_inputs as inputs
from tests.incidents.scenes import (
    alerts_of,
    count_lives,
    drive,
    events_of,
    outcomes,
    road,
    table_of,
    told,
    town,
)
from vplatoon.errors import InputError
from vplatoon.incidents import cases, describing, tracker, watch
from vplatoon.incidents.evidence import traffic
from vplatoon.incidents.incident import IncidentEvent
from vplatoon.incidents.tracker import IncidentTracker, find_incidents
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation


def test_an_incident_is_announced_as_it_forms_changes_and_ends():
    scene = drive("abc", road("c", 14)) + drive("x", road("c", 14)[5:], start=203)
    events = events_of(table_of(scene))
    assert told(events) == [
        ("formed", "abc", ""),
        ("changed", "abc", "x"),
        ("changed", "abcx", ""),
        ("ended", "abcx", ""),
    ]
    assert [event.joined for event in events] == [("a", "b", "c"), (), ("x",), ()]
    assert events[0].as_of == 85  # the tick that mined the third camera
    assert len({event.incident.id for event in events}) == 1


def test_a_member_that_drops_out_has_left():
    events = events_of(table_of(drive("abc", road("c", 14)) + drive("x", road("c", 4), start=1)))
    assert [event.left for event in events if event.left] == [("x",)]
    assert told(events)[-1] == ("ended", "abc", "x")


def test_it_ends_when_its_platoons_close_or_it_falls_quiet():
    scene = drive("abc", road("c", 4)) + drive("xyz", road("far", 4), start=20_000)
    for max_gap in (100, float("inf")):
        events = events_of(table_of(scene), Params(max_gap=max_gap))
        assert [event.type for event in events] == ["formed", "ended", "formed", "ended"]
        assert (events[1].as_of < 1000) == (max_gap == 100)


def test_finish_ends_what_is_open():
    following = IncidentTracker()
    opening = [alert for alert in alerts_of(drive("abc", road("c", 4))) if alert.type == "platoon"]
    assert told(following.update(opening + opening[-1:])) == [("formed", "abc", "")]
    assert told(following.finish()) == [("ended", "abc", "")]
    assert following.finish() == []


def test_a_site_can_start_again_after_its_end():
    alerts, following = alerts_of(drive("abcd", road("c", 6))), IncidentTracker()
    first = following.update(alerts)
    assert first
    assert following.update(alerts) == first


@pytest.mark.parametrize(("seed", "min_score"), [(0, 0), (1, 0), (2, 2), (3, 4)])
def test_each_announced_incident_forms_once_and_ends_once(seed, min_score):
    events = events_of(town(seed), min_score=min_score)
    assert count_lives(events) > 5
    heirs = {event.merged_into for event in events}
    formed = [e.incident for e in events if e.type == "formed" and e.incident.id not in heirs]
    assert min(incident.score for incident in formed) >= min_score


def test_inputs_with_revisits_and_ties_lose_no_vehicle_and_invent_no_pass():
    lives = 0
    for seed in range(150):
        rows, rules = inputs.scene(seed)
        table, params = inputs.table_of(rows), inputs.params_of(rules)
        table = table.take(table.enter.argsort())
        passes = {(row.object, row.camera, row.enter) for row in table}
        platoons = mine_table(table, params).platoons
        events = events_of(table, params)
        lives += count_lives(events)
        ended = [e.incident for e in events if e.type == "ended" and not e.merged_into]
        for incidents in (ended, find_incidents(platoons, table)):
            for platoon in platoons:
                assert any(set(platoon.objects) <= set(each.members) for each in incidents), seed
            for each in incidents:
                assert len(each.core) >= 2, seed
                for camera, enters in zip(each.route, each.passes, strict=True):
                    seen = zip(each.members, [camera] * len(enters), enters, strict=True)
                    assert {one for one in seen if one[2] is not None} <= passes, seed
    assert lives > 50


def test_events_do_not_depend_on_how_the_input_is_cut(monkeypatch):
    monkeypatch.setattr(traffic, "_MOST_CHUNKS", 3)
    scenario = Scenario(cameras=16, vehicles=10, platoons=10)
    table = Simulation(scenario).whole(duration=3000).table
    events = events_of(table)
    assert Counter(event.type for event in events)["changed"] > 5
    assert events_of(table, rows=7) == events
    alerts = [alert for outcome in outcomes(table) for alert in outcome.alerts]
    one_by_one = IncidentTracker()
    singly = [event for alert in alerts for event in one_by_one.update([alert])]
    assert singly == IncidentTracker().update(alerts)


def test_events_do_not_depend_on_the_process():
    alerts = [alert for outcome in outcomes(town()) for alert in outcome.alerts]
    program = (
        "import sys, msgspec; from vplatoon.model import Alert;"
        "from vplatoon.incidents.tracker import IncidentTracker;"
        "alerts = msgspec.json.decode(sys.stdin.buffer.read(), type=list[Alert]);"
        "sys.stdout.buffer.write(msgspec.json.encode(IncidentTracker().update(alerts)))"
    )
    other = subprocess.check_output(
        [sys.executable, "-c", program],
        input=msgspec.json.encode(alerts),
        env={"PYTHONHASHSEED": "7"},
    )
    assert other == msgspec.json.encode(IncidentTracker().update(alerts))


@pytest.mark.parametrize("with_sightings", [True, False])
def test_memory_stays_level_when_ids_never_return(with_sightings):
    scene = [
        sighting
        for n in range(400)
        for sighting in drive([f"{n}{letter}" for letter in "abc"], road(f"{n}-", 4), n * 3600)
    ]
    steps = list(outcomes(table_of(scene), Params(max_gap=float("inf")), rows=60))[:-4]
    following, sizes = IncidentTracker(), []
    tracemalloc.start()
    for number, outcome in enumerate(steps):
        if with_sightings:
            following.observe(outcome.accepted)
        following.update(outcome.alerts)
        if number % 10 == 0:
            gc.collect(1)
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    half = len(sizes) // 2
    assert max(sizes[half:]) < 1.35 * max(sizes[:half])  # unused names are dropped in lots


def test_a_convoy_that_never_stops_keeps_its_latest_steps(monkeypatch):
    monkeypatch.setattr(describing, "MAX_STEPS", 10)
    monkeypatch.setattr(cases, "MAX_PLATOONS", 4)
    scene = drive("abcd", road("c", 40))
    for number in range(8):
        scene += drive(f"{number}", road("c", 40)[4 * number :][:3], start=160 * number + 9)
    events = events_of(table_of(scene))
    assert told(events)[-1][:2] == ("ended", "abcd")
    assert "0" not in events[-1].incident.occasional
    assert events[-1].incident.platoons >= 9
    assert list(events[-1].incident.route) == road("c", 40)[-10:]
    assert len({event.incident.id for event in events}) == 1


def test_past_the_limits_the_oldest_incidents_are_ended(monkeypatch):
    monkeypatch.setattr(watch, "MAX_OPEN", 2)
    monkeypatch.setattr(tracker, "MAX_SITES", 1)
    groups = ["abc", "def", "ghi", "jkl"]
    scene = [row for n, names in enumerate(groups) for row in drive(names, road(names, 3), n * 10)]
    following = IncidentTracker()
    events = following.update(alert for alert in alerts_of(scene) if alert.type == "platoon")
    assert [core for kind, core, _ in told(events) if kind == "ended"] == ["abc", "def"]
    elsewhere = alerts_of(drive("xyz", road("c", 3), site="other"), site="other")
    assert [event.type for event in following.update(elsewhere[:1])].count("ended") == 2


@pytest.mark.parametrize("score", [-1, 100, float("nan")])
def test_an_impossible_min_score_is_refused(score):
    with pytest.raises(InputError, match="from 0 to 99"):
        IncidentTracker(min_score=score)


def test_events_of_schema_1_can_be_read():
    stored = Path(__file__).with_name("events-v1.jsonl").read_bytes()
    formed, ended = msgspec.json.Decoder(IncidentEvent).decode_lines(stored)
    assert (formed.schema, formed.type, ended.type) == (1, "formed", "ended")
    assert ended.incident.members == tuple("abcd")
    assert ended.incident.passes[3] == (120, 122, 124, None)
