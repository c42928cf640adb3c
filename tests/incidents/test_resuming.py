"""The tracker through snapshots, late sightings and retractions."""

import random
from pathlib import Path

import msgspec
import numpy as np
import pytest

from tests.incidents.scenes import (
    alerts_of,
    count_lives,
    drive,
    events_of,
    finals,
    in_batch,
    outcomes,
    road,
    table_of,
    told,
    town,
)
from vplatoon.errors import VPlatoonError
from vplatoon.incidents.evidence import traffic
from vplatoon.incidents.tracker import IncidentTracker
from vplatoon.model import Params, RetractedAlert, Sighting
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable
from vplatoon.times import MICROS

REPAIR = Params(repair=900)


def uploaded_in_batches(table):
    """A fifth of the cameras send what they have every two minutes."""
    batch = 120 * MICROS
    arrival = np.where(table.camera.codes % 5, table.enter, (table.enter // batch + 1) * batch)
    return table.take(np.argsort(arrival, kind="stable"))


def resumed_at_random(table, params, rows, **options):
    rng, events, tracker = random.Random(rows), [], IncidentTracker(params=params, **options)
    for outcome in outcomes(table, params, rows):
        tracker.observe(outcome.accepted, outcome.marks)
        cut = rng.randint(0, len(outcome.alerts))
        events += tracker.update(outcome.alerts[:cut])
        if rng.random() < 0.3:
            snapshot, tracker = tracker.snapshot(), IncidentTracker(params=params, **options)
            tracker.restore(snapshot)
            assert tracker.snapshot() == snapshot
        events += tracker.update(outcome.alerts[cut:])
    return events


@pytest.mark.parametrize("min_score", [0, 3, 6])
@pytest.mark.parametrize("params", [Params(), REPAIR], ids=["plain", "repair"])
def test_neither_batches_nor_snapshots_change_the_events(params, min_score):
    table = town(seed=min_score, duration=1000)
    table = uploaded_in_batches(table) if params.repair else table
    events = events_of(table, params, min_score=min_score)
    assert count_lives(events) > 4
    assert resumed_at_random(table, params, 23, min_score=min_score) == events


def test_forgetting_old_traffic_does_not_depend_on_batches_or_snapshots():
    scenario = Scenario(cameras=16, vehicles=3, platoons=3, ids="returning")
    table = Simulation(scenario).whole(duration=30 * 3600).table
    events = events_of(table, min_score=3)
    assert count_lives(events) > 50
    assert resumed_at_random(table, Params(), 150, min_score=3) == events


def test_after_repairs_the_incidents_are_those_of_a_healthy_feed():
    table = town(duration=2500)
    events = events_of(uploaded_in_batches(table), REPAIR, min_score=6)
    found = {incident.core for incident in in_batch(table, min_score=6)}
    repaired = [incident.core for incident in finals(events)]
    assert len(found) > 15
    assert len(found ^ set(repaired)) <= len(found) // 10
    assert len(set(repaired)) == len(repaired)


def test_an_incident_that_late_sightings_disprove_ends_as_retracted():
    clock = [Sighting(f"s{n}", f"far{n % 9}", n * 2) for n in range(400)]
    side_trip = [
        Sighting("a", "side", t) for gap in range(5) for t in np.arange(5, 35, 6) + 40 * gap
    ]
    on_time = table_of(drive("abc", road("c", 6)) + clock)
    late = int(np.searchsorted(on_time.enter, 400 * MICROS))
    parts = on_time.take(slice(late)), table_of(side_trip), on_time.take(slice(late, None))
    formed, ended = events_of(SightingTable.concat(parts), REPAIR)
    assert (formed.type, formed.retracted, ended.type, ended.retracted) == (
        "formed",
        False,
        "ended",
        True,
    )
    assert ended.incident.id == formed.incident.id
    assert 300 < ended.as_of < 800


def test_a_platoon_that_is_retracted_and_mended_in_one_tick_keeps_its_incident():
    def opening(objects):
        return [a for a in alerts_of(drive(objects, road("c", 6))) if a.type == "platoon"][-1]

    wrong, right = opening("abc"), msgspec.structs.replace(opening("abcd"), as_of=500.0)
    tracker = IncidentTracker()
    events = tracker.update([wrong, RetractedAlert(1, "default", 9, 500.0, (wrong.id, "other"))])
    events += tracker.update([right]) + tracker.finish()
    assert told(events) == [("formed", "abc", ""), ("changed", "abcd", ""), ("ended", "abcd", "")]
    assert not any(event.retracted for event in events)


def test_sightings_that_no_platoon_follows_are_not_all_kept(monkeypatch):
    monkeypatch.setattr(traffic, "MOST_ROWS", 100)
    tracker, sizes = IncidentTracker(), []
    for hour in range(100):
        tracker.observe(Sighting(f"v{hour}-{n}", "gate", hour * 3600 + n * 60) for n in range(60))
        sizes.append(len(tracker.snapshot()))
    assert max(sizes[50:]) < 1.2 * max(sizes[:50])


def test_a_snapshot_of_version_1_goes_on_to_its_end():
    tracker = IncidentTracker(min_score=6)
    tracker.restore(Path(__file__).with_name("tracker-v1.msgpack").read_bytes())
    rest = [alert for alert in alerts_of(drive("abcd", road("c", 12))) if alert.as_of > 300]
    (ended,) = tracker.update(rest)
    assert (ended.type, ended.incident.core, len(ended.incident.route)) == (
        "ended",
        tuple("abcd"),
        12,
    )


def test_a_damaged_or_newer_snapshot_is_refused():
    tracker = IncidentTracker()
    tracker.observe(drive("abc", road("c", 3)))
    stored = msgspec.msgpack.decode(tracker.snapshot())
    kept = stored["sites"][0]["traffic"]
    for damage in ({"waiting": b"x"}, {"vehicles": ["a"]}, {"cameras": ["c", "c", "c"]}):
        stored["sites"][0]["traffic"] = kept | damage
        with pytest.raises(VPlatoonError, match="damaged"):
            tracker.restore(msgspec.msgpack.encode(stored))
    with pytest.raises(VPlatoonError, match="upgrade"):
        tracker.restore(msgspec.msgpack.encode({"version": 99}))
