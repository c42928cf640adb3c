"""Who travelled with one vehicle."""

from collections import defaultdict
from statistics import median
from typing import NamedTuple

import numpy as np

from ...inputs.archived.spans import Spans
from ...inputs.options import InputOptions
from ...model import Params
from ...table import SightingTable
from .naming import pick_spellings, spellings
from .neighbours import Searchable, neighbourhood
from .occasions import occasions
from .results import DEFAULT_APART, Companion, Companions, SharedTrip, check_apart


class Surroundings(NamedTuple):
    """A vehicle's id as it is stored, its sightings, and all those that decide its platoons."""

    name: str
    own: SightingTable
    nearby: SightingTable


def own_sightings(
    vehicle: str, source: Searchable, options: InputOptions, only_pseudonyms: bool = False
) -> tuple[str, SightingTable]:
    """The id under which a vehicle is known, and its sightings in time order, if it has any."""
    choices = spellings(vehicle, options, only_pseudonyms)
    found = SightingTable.concat(list(source.select(Spans.between(), choices)))
    name, *_ = pick_spellings(vehicle, options, found.object.trimmed().names) or choices
    own = found.take(np.array([each == name for each in found.object.tolist()], np.bool_))
    return name, own.take(np.argsort(own.enter, kind="stable"))


def look_around(
    vehicle: str,
    source: Searchable,
    params: Params,
    options: InputOptions,
    only_pseudonyms: bool = False,
) -> Surroundings:
    """Find a vehicle, given by its id or its plate, and the sightings that were near it."""
    name, own = own_sightings(vehicle, source, options, only_pseudonyms)
    sites = own.by_site() if len(own) else ()
    nearby = [neighbourhood(sightings, source, params) for _, sightings in sites]
    return Surroundings(name, own, SightingTable.concat(nearby))


def companions_in(around: Surroundings, params: Params, apart: float = DEFAULT_APART) -> Companions:
    """The platoons that hold the vehicle, and the companions in them, best first.

    Best is on the most occasions, then past the most cameras, and then the closest.
    """
    from ...mining.batch import mine_table
    from ...mining.columns.platoons import PlatoonTable

    check_apart(apart)
    name, own, nearby = around
    result = mine_table(nearby, params)
    everyone = PlatoonTable.of(result.platoons)
    platoons = list(everyone.take(everyone.holding([name])))
    shared: defaultdict[tuple[str, str], list[_Leg]] = defaultdict(list)
    for platoon in platoons:
        passes = dict(zip(platoon.objects, zip(*platoon.passes, strict=True), strict=True))
        steps = list(zip(passes.pop(name), platoon.route, strict=True))
        for other, times in passes.items():
            leg = _Leg(platoon.start, platoon.end, platoon.id, steps, times)
            shared[other, platoon.site].append(leg)
    found = [_companion(other, site, legs, apart) for (other, site), legs in shared.items()]
    found.sort(key=lambda each: (-each.occasions, -each.steps, each.gap, each.object, each.site))
    return Companions(name, own, found, platoons, result.overloads)


class _Leg(NamedTuple):
    """A platoon as two vehicles saw it: the one's times and cameras, and the other's times."""

    start: float
    end: float
    id: str
    steps: list[tuple[float, str]]
    times: tuple[float, ...]


def _companion(other: str, site: str, legs: list[_Leg], apart: float) -> Companion:
    trips, gaps = [], []
    for occasion in occasions(legs, apart):
        theirs: dict[tuple[float, str], float] = {}
        for leg in occasion:
            theirs.update(zip(leg.steps, leg.times, strict=True))
        gaps += [abs(own - time) for (own, _), time in theirs.items()]
        times, route = zip(*sorted(theirs), strict=True)
        start, end = min(times[0], *theirs.values()), max(times[-1], *theirs.values())
        trips.append(SharedTrip(start, end, route, tuple(leg.id for leg in occasion)))
    gap, first, last = round(median(gaps), 6), trips[0].start, trips[-1].end
    return Companion(other, site, len(trips), len(gaps), gap, first, last, tuple(trips))
