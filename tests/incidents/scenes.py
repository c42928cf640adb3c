"""Small scenes, and what the miners make of them."""

import random

from vplatoon.incidents.tracker import IncidentTracker, find_incidents
from vplatoon.live.miner import SiteMiner
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params, Sighting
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


def outcomes(table, params=None, rows=None, site="default"):
    miner = SiteMiner(site, params or Params())
    rows = rows or len(table)
    for first in range(0, len(table), rows):
        yield from miner.push(table.take(slice(first, first + rows)))
    yield from miner.end()


def alerts_of(sightings, params=None, site="default"):
    found = outcomes(table_of(sightings), params, site=site)
    return [alert for outcome in found for alert in outcome.alerts]


def events_of(table, params=None, rows=None, min_score=0.0):
    tracker, events = IncidentTracker(min_score=min_score), []
    for outcome in outcomes(table, params, rows):
        tracker.observe(outcome.accepted)
        events += tracker.update(outcome.alerts)
    return events


def in_batch(table, params=None):
    return find_incidents(mine_table(table, params or Params()).platoons, table)


def live(table, params=None):
    events = events_of(table, params)
    return [event.incident for event in events if event.type == "ended" and not event.merged_into]
