"""Small scenes, and what the miners make of them."""

import random

from vplatoon.incidents.tracker import IncidentTracker, find_incidents
from vplatoon.live.sites import Sites
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params, Sighting
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable

HOSTILE = ["<img src=x onerror=alert(1)>", "</script><script>alert(2)</script>", "<!--$data\"'&lt;"]


def road(name, length):
    return [f"{name}{step}" for step in range(length)]


def drive(objects, route, start=0.0, *, headway=2.0, hop=40.0, missed=(), site="default"):
    """Objects in close order along a route. `missed` holds (object, camera) pairs."""
    return [
        Sighting(name, camera, start + step * hop + place * headway, site=site)
        for place, name in enumerate(objects)
        for step, camera in enumerate(route)
        if (name, camera) not in missed
    ]


def strangers(count, routes, every, seed=0, wander=0.0):
    """One vehicle after another, each on one of the routes and up to `wander` s off its pace."""
    rng = random.Random(seed)
    return [
        Sighting(f"s{number}", camera, number * every + step * 40 + rng.uniform(0, wander))
        for number in range(count)
        for step, camera in enumerate(rng.choice(routes))
    ]


def table_of(sightings):
    return SightingTable.of(sorted(sightings, key=lambda sighting: sighting.enter))


def outcomes(table, params=None, rows=None):
    steps, rows = [], rows or len(table)
    sites = Sites(params or Params(), steps.append)
    for first in range(0, len(table), rows):
        sites.push(table.take(slice(first, first + rows)))
    sites.end()
    return steps


def alerts_of(sightings, params=None, site="default"):
    found = outcomes(table_of(sightings), params)
    return [alert for outcome in found for alert in outcome.alerts if alert.site == site]


def events_of(table, params=None, rows=None, **options):
    tracker, events = IncidentTracker(params=params or Params(), **options), []
    for outcome in outcomes(table, params, rows):
        tracker.observe(outcome.accepted, outcome.marks)
        events += tracker.update(outcome.alerts)
    return events


def in_batch(table, params=None, **options):
    params = params or Params()
    return find_incidents(mine_table(table, params).platoons, table, params=params, **options)


def live(table, params=None, **options):
    return finals(events_of(table, params, **options))


def finals(events):
    ends = [event for event in events if event.type == "ended"]
    return [event.incident for event in ends if not event.merged_into and not event.retracted]


def town(seed=0, duration=1500):
    scenario = Scenario(seed=seed, cameras=25, vehicles=50, platoons=40, miss=0.1)
    return Simulation(scenario).whole(duration=duration).table


def told(events):
    return [(e.type, "".join(e.incident.core), "".join(e.incident.occasional)) for e in events]


def count_lives(events):
    """Check that each incident forms, may change, and ends, and count the incidents."""
    is_open = {}
    for event in events:
        assert is_open.get(event.incident.id) == (None if event.type == "formed" else True)
        is_open[event.incident.id] = event.type != "ended"
        assert not event.merged_into or is_open[event.merged_into]
    assert not any(is_open.values())
    return len(is_open)
