"""Who travelled with one vehicle."""

from collections import defaultdict
from statistics import median
from typing import NamedTuple

import numpy as np

from ...inputs.archived.spans import Spans
from ...inputs.options import InputOptions
from ...model import Params, Platoon
from ...table import SightingTable
from .naming import pick_spellings, spellings
from .neighbours import Searchable, neighbourhood
from .results import DEFAULT_APART, Companion, Companions, check_apart
from .trips import occasions, passes_of, shared_trip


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
    shared: defaultdict[tuple[str, str], list[Platoon]] = defaultdict(list)
    for platoon in platoons:
        for other in platoon.objects:
            if other != name:
                shared[other, platoon.site].append(platoon)
    found = [_companion(name, other, theirs, apart) for (other, _), theirs in shared.items()]
    found.sort(key=lambda each: (-each.occasions, -each.steps, each.gap, each.object, each.site))
    return Companions(name, own, found, platoons, result.overloads)


def _companion(name: str, other: str, platoons: list[Platoon], apart: float) -> Companion:
    trips = tuple(shared_trip(each, (name, other)) for each in occasions(platoons, apart))
    gaps = {
        step: abs(step[0] - time)
        for platoon in platoons
        for step, (time, _) in zip(passes_of(platoon, name), passes_of(platoon, other), strict=True)
    }
    gap, first, last = round(median(gaps.values()), 6), trips[0].start, trips[-1].end
    return Companion(other, platoons[0].site, len(trips), len(gaps), gap, first, last, trips)
