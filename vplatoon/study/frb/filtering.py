"""The filter: partition each camera's sightings, then mine sequential patterns of partitions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter

from ...model import Params
from ...times import duration_micros
from .work import Work


@dataclass(eq=False, slots=True)
class Visit:
    """A sighting, and the ones that its object may take as a platoon's next step."""

    object: str
    camera: str
    enter: int
    within_reach: list["Visit"] = field(default_factory=list)
    partition: "Partition | None" = None


@dataclass(eq=False, slots=True)
class Partition:
    """A chain of sightings at one camera, each at most eps after the one before."""

    camera: str
    visits: list[Visit]


@dataclass(slots=True)
class Pattern:
    """A sequence of partitions, and the objects that pass through all of them."""

    partitions: tuple[Partition, ...]
    supporters: set[str]


def objects_of(visits: Iterable[Visit]) -> set[str]:
    return {visit.object for visit in visits}


def link_paths(visits: list[Visit], params: Params) -> None:
    """Tell each visit the next d + 1 of its trip."""
    max_gap = duration_micros(params.max_gap)
    ordered = sorted(visits, key=attrgetter("object", "enter", "camera"))
    for later, earlier in pairwise(reversed(ordered)):
        if earlier.object == later.object and later.enter - earlier.enter <= max_gap:
            earlier.within_reach = [later, *later.within_reach[: params.d]]


def partition(visits: list[Visit], params: Params) -> list[Partition]:
    """The partitions with m objects, earliest first. Any step of a platoon lies inside one."""
    eps = duration_micros(params.eps)
    chains: list[Partition] = []
    for visit in sorted(visits, key=attrgetter("camera", "enter", "object")):
        before = chains[-1].visits[-1] if chains else None
        if not before or before.camera != visit.camera or visit.enter - before.enter > eps:
            chains.append(Partition(visit.camera, []))
        chains[-1].visits.append(visit)
    frequent = [chain for chain in chains if len(objects_of(chain.visits)) >= params.m]
    for chain in frequent:
        for visit in chain.visits:
            visit.partition = chain
    return sorted(frequent, key=lambda chain: chain.visits[0].enter)


def sequential_patterns(first: Partition, params: Params, work: Work) -> Iterator[Pattern]:
    """The patterns from `first` with k partitions and m supporters, by prefix growth.

    Growth already keeps to d. Otherwise each of the 2^n subsequences of a route is a pattern.
    """
    stack: list[tuple[tuple[Partition, ...], list[Visit]]] = [((first,), first.visits)]
    while stack:
        prefix, ends = stack.pop()
        if len(prefix) >= params.k:
            yield Pattern(prefix, objects_of(ends))
        projected: dict[Partition, list[Visit]] = defaultdict(list)
        following = dict.fromkeys(visit for end in ends for visit in end.within_reach)
        work.spend(len(ends) + len(following))
        for visit in following:
            if visit.partition:
                projected[visit.partition].append(visit)
        for step, visits in reversed(projected.items()):
            if len(objects_of(visits)) >= params.m:
                stack.append(((*prefix, step), visits))
