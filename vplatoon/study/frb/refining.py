"""The refinement: verify eps and d along a pattern, with a buffer of partial groups."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...model import Params
from ...times import duration_micros
from .filtering import Partition, Pattern, Visit
from .work import Work

#: One object's sightings, one for each step so far. With revisits it may have several ways.
Way = tuple[Visit, ...]
Group = tuple[Way, ...]


class PartialGroup(NamedTuple):
    """A valid platoon, which may not be maximal. `ways` has one way for each object."""

    objects: frozenset[str]
    route: tuple[str, ...]
    start: int
    end: int
    ways: Group


def refine(pattern: Pattern, params: Params, work: Work) -> list[PartialGroup]:
    """The platoons whose steps lie in the pattern's partitions, but for plainly dominated ones."""
    first, *rest = pattern.partitions
    work.spend(len(first.visits))
    ways: list[Way] = [(visit,) for visit in first.visits if visit.object in pattern.supporters]
    buffer = list(_close_groups(ways, params, work))
    for step in rest:
        groups = (_close_groups(_extend(group, step, work), params, work) for group in buffer)
        buffer = list(dict.fromkeys(group for found in groups for group in found))
    route = tuple(step.camera for step in pattern.partitions)
    return [candidate for group in buffer for candidate in _widest_spans(group, route, work)]


def _extend(group: Group, step: Partition, work: Work) -> list[Way]:
    """Verify d. Of the ways to one sighting, only the one that starts earliest can matter."""
    work.spend(len(group))
    way_to: dict[Visit, Way] = {}
    for way in sorted(group, key=lambda way: way[0].enter):
        for visit in way[-1].within_reach:
            if visit.partition is step and visit not in way_to:
                way_to[visit] = (*way, visit)
    return list(way_to.values())


def _close_groups(ways: list[Way], params: Params, work: Work) -> Iterator[Group]:
    """Verify eps: the maximal sets of ways that end within eps of each other and have m objects."""
    eps = duration_micros(params.eps)
    ways = sorted(ways, key=lambda way: (way[-1].enter, way[-1].object))
    end = 0
    for begin, way in enumerate(ways):
        previous_end = end
        while end < len(ways) and ways[end][-1].enter - way[-1].enter <= eps:
            end += 1
        if end > previous_end:
            group = tuple(ways[begin:end])
            work.spend(len(group))
            if len({member[-1].object for member in group}) >= params.m:
                yield group


def _widest_spans(group: Group, route: tuple[str, ...], work: Work) -> Iterator[PartialGroup]:
    """Let each way in turn set the start, while the other objects end as late as they can.

    One choice is not enough: the way that starts first may be unable to end last.
    """
    ways_of: dict[str, list[Way]] = defaultdict(list)
    for way in group:
        ways_of[way[-1].object].append(way)
    latest = {name: ways[-1] for name, ways in ways_of.items()}
    others = [way for ways in ways_of.values() for way in ways[:-1]]
    for choice in [latest, *({**latest, way[-1].object: way} for way in others)]:
        work.spend(len(choice))
        start = min(way[0].enter for way in choice.values())
        end = max(way[-1].enter for way in choice.values())
        yield PartialGroup(frozenset(choice), route, start, end, tuple(choice.values()))
