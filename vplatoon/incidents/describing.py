"""A group as users see it: its route, its passes, and the reason for its score."""

from collections.abc import Iterable, Set
from dataclasses import dataclass
from hashlib import blake2b
from statistics import median_low

from ..model import Platoon
from .folding import Group
from .incident import MAX_SCORE, Incident
from .reasons import reason

#: A group that never stops shows this many of its latest steps.
MAX_STEPS = 1000
#: Different members at one camera within this many seconds are at the same step.
SAME_STEP = 60.0


@dataclass(eq=False, slots=True)
class _Step:
    """One visit of the group to a camera."""

    camera: str
    time: float
    enters: dict[str, float]


def incident_id(group: Group, salt: object = "") -> str:
    text = repr((group.seed.platoon.id, sorted(group.seed.tight), salt))
    return blake2b(text.encode(), digest_size=8, person=b"incident").hexdigest()


def shown_score(group: Group) -> float:
    return min(group.score, MAX_SCORE)


def members_of(group: Group) -> set[str]:
    return group.core.union(*(claim.platoon.objects for claim in group.claims.values()))


def describe(group: Group, id: str, earlier_platoons: int = 0) -> Incident:
    """The incident of a group that has one claim or more."""
    platoons = [claim.platoon for claim in group.claims.values()]
    steps = _steps_of(platoons)
    route = [step for step in steps if len(group.core.intersection(step.enters)) > 1] or steps
    route = _in_passing_order(route[-MAX_STEPS:])
    core, occasional = sorted(group.core), sorted(members_of(group) - group.core)
    members = core + occasional
    times = [[step.enters[name] for name in core if name in step.enters] for step in route]
    times = [enters for enters in times if enters] or [[group.start, group.end]]
    seed = group.seed
    return Incident(
        id=id,
        site=seed.platoon.site,
        core=tuple(core),
        occasional=tuple(occasional),
        route=tuple(step.camera for step in route),
        start=min(platoon.start for platoon in platoons),
        end=max(platoon.end for platoon in platoons),
        score=shown_score(group),
        platoons=len(platoons) + earlier_platoons,
        passes=tuple(tuple(map(step.enters.get, members)) for step in route),
        reason=reason(
            vehicles=len(core),
            cameras=len(route),
            seconds=max(map(max, times)) - min(map(min, times)),
            spread=median_low(max(enters) - min(enters) for enters in times),
            share=_passes_by(route, seed.tight, seed.platoon.end) / seed.seen,
            score=group.score,
        ),
    )


def _passes_by(route: list[_Step], vehicles: Set[str], time: float) -> float:
    """How many of the steps each of the vehicles had passed by then, on average."""
    enters = (step.enters.get(name, time + 1) for step in route for name in vehicles)
    return sum(enter <= time for enter in enters) / len(vehicles)


def _steps_of(platoons: Iterable[Platoon]) -> list[_Step]:
    """The platoons' steps, each once, in order of time."""
    steps: list[_Step] = []
    visits: dict[str, list[_Step]] = {}
    for platoon in sorted(platoons, key=lambda p: (-len(p.objects) * len(p.route), p.id)):
        used: set[_Step] = set()
        for camera, times in zip(platoon.route, platoon.passes, strict=True):
            enters = dict(zip(platoon.objects, times, strict=True))
            time, here = sum(times) / len(times), visits.setdefault(camera, [])
            if (step := _same_step(here, enters, time, used)) is None:
                here.append(step := _Step(camera, time, enters))
                steps.append(step)
            else:
                step.enters = enters | step.enters
            used.add(step)
    return sorted(steps, key=lambda step: step.time)


def _same_step(
    visits: list[_Step], enters: dict[str, float], time: float, used: set[_Step]
) -> _Step | None:
    """The visit that shares a pass with `enters`, or else one by other members at that time."""
    nearby = None
    for step in visits:
        if step not in used:
            if not step.enters.items().isdisjoint(enters.items()):
                return step
            if abs(step.time - time) <= SAME_STEP and step.enters.keys().isdisjoint(enters):
                nearby = step
    return nearby


def _in_passing_order(steps: list[_Step]) -> list[_Step]:
    """A step's time is that of some members only, which can put close cameras out of order."""
    ordered: list[_Step] = []
    for step in steps:
        place = len(ordered)
        while place and _lead(step, ordered[place - 1]) > 0:
            place -= 1
        ordered.insert(place, step)
    return ordered


def _lead(one: _Step, other: _Step) -> float:
    """How much sooner the members that passed both steps passed `one`, in all."""
    return sum(other.enters.get(name, enter) - enter for name, enter in one.enters.items())
