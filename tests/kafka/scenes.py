"""Small inputs for the service, and the answers that batch mining gives for them."""

from functools import cache

from tests.oracle import key
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params, Sighting
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation


@cache
def city(sightings, site="default", seed=1):
    scenario = Scenario(seed=seed, cameras=36, vehicles=25, platoons=60, site=site)
    return Simulation(scenario).whole(sightings=sightings).table


def answer(table, **params):
    platoons = sorted(map(key, mine_table(table, Params(**params)).platoons))
    assert platoons
    return platoons


def convoy(start=1000.0, site="default", cameras=3, names=("ann", "bob", "cy")):
    return [
        Sighting(name, f"c{camera}", start + camera + place / 16, site=site)
        for camera in range(cameras)
        for place, name in enumerate(names)
    ]
