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


def named(letter):
    """A convoy whose vehicles are A1, A2 and A3, for the letter A."""
    return convoy(names=[f"{letter}{number}" for number in (1, 2, 3)])


def letters(alerts):
    """Those of the named convoys that were closed, in order."""
    return "".join(alert.objects[0][0] for alert in alerts if alert.type == "closed")


def through(letter):
    """For `Service.alerts(until=...)`: this convoy has been closed, and its site has ended."""
    return lambda alerts: letter in letters(alerts) and alerts[-1].type == "end"
