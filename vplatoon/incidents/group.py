"""One incident while it is being put together: who was where, and who is its core."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from hashlib import blake2b
from operator import attrgetter

from ..model import ClosedAlert, Platoon, PlatoonAlert
from .incident import Incident

AnyPlatoon = Platoon | PlatoonAlert | ClosedAlert

#: A group that never stops keeps this many of its latest steps.
MAX_STEPS = 1000
#: Different members at one camera within this many seconds are at the same step.
SAME_STEP = 60.0
#: Vehicles have parted from a group that passed this many cameras in a row without them...
PARTING_STEPS = 3
#: ...among this many steps at either end of their time together.
PARTING_SEARCH = 12
#: A platoon that extends a known one holds nothing new before this many known steps.
KNOWN_STEPS = 4

_by_time = attrgetter("time")


@dataclass(eq=False, slots=True)
class Step:
    """One visit of the group to a camera. `credited` members count it towards the core."""

    camera: str
    time: float
    enters: dict[str, float] = field(default_factory=dict)
    credited: set[str] = field(default_factory=set)


class Group:
    """The core is the members present at half as many steps as the best attender, or more.

    A step counts for an outsider only if it was there with most of the core. So the core cannot
    grow much past the largest platoon, and neighbours on a busy road do not chain into it.
    """

    def __init__(self, founder: AnyPlatoon, number: int) -> None:
        self.id = blake2b(founder.id.encode(), digest_size=8, person=b"incident").hexdigest()
        self.site = founder.site
        self.number = number
        self.start, self.end = founder.start, founder.end
        self.core = frozenset(founder.objects)
        self.steps: list[Step] = []
        self.attendance: dict[str, int] = {}
        self.smallest = len(founder.objects)
        self.platoons = 0
        self.score = 0.0
        self._steps_at: dict[str, list[Step]] = {}

    def likeness(self, objects: Set[str], start: float, end: float) -> float:
        """0 unless these are largely the core's vehicles at the same time; else up to 1."""
        shared = len(self.core & objects)
        if start > self.end or end < self.start or 2 * shared <= min(len(objects), len(self.core)):
            return 0.0
        return shared / (len(self.core) + len(objects) - shared)

    def parted_from(self, objects: Set[str], start: float, end: float) -> tuple[bool, bool]:
        """Whether the rest of the core was on another road than `objects` at first, and at last."""
        rest = self.core - objects
        if len(rest) < 2:
            return False, False
        first = bisect_left(self.steps, start, key=_by_time)
        last = bisect_right(self.steps, end, key=_by_time)
        earliest = self.steps[first : min(last, first + PARTING_SEARCH)]
        latest = self.steps[max(first, last - PARTING_SEARCH) : last]
        return _apart(earliest, objects, rest), _apart(reversed(latest), objects, rest)

    def add(self, platoon: AnyPlatoon, *, extends: bool = False) -> bool:
        """Take in a platoon, and tell whether it brought anything new.

        One that `extends` an earlier platoon of the same objects is read only as far back as it
        differs, so a long convoy is not walked again at every camera.
        """
        objects = set(platoon.objects)
        common = objects & self.core
        credited = objects if 2 * len(common) > len(self.core) else common
        self.start, self.end = min(self.start, platoon.start), max(self.end, platoon.end)
        self.smallest = min(self.smallest, len(objects))
        self.platoons += 1
        for name in platoon.objects:
            self.attendance.setdefault(name, 0)
        used: set[Step] = set()
        news, known = False, 0
        for index in range(len(platoon.route))[: -MAX_STEPS - 1 : -1]:
            enters = dict(zip(platoon.objects, platoon.passes[index], strict=True))
            if self._record(platoon.route[index], enters, credited, used):
                news, known = True, 0
            elif extends and (known := known + 1) == KNOWN_STEPS:
                break
        self._settle()
        return news

    def merge(self, other: "Group") -> None:
        """Take in another group. Only members of this one's core keep their attendance."""
        self.start, self.end = min(self.start, other.start), max(self.end, other.end)
        self.smallest = min(self.smallest, other.smallest)
        self.platoons += other.platoons
        self.attendance = dict.fromkeys(other.attendance, 0) | self.attendance
        used: set[Step] = set()
        for step in reversed(other.steps):
            self._record(step.camera, step.enters, step.credited & self.core, used)
        self._settle()

    def release(self, objects: Set[str]) -> None:
        """Make occasional the members that went their own way."""
        for step in self.steps:
            step.credited -= objects
        self.attendance.update(dict.fromkeys(self.attendance.keys() & objects, 0))
        self._settle()

    def route(self) -> list[Step]:
        """The steps of the core, without the side trips of occasional members."""
        steps = [step for step in self.steps if len(self.core.intersection(step.enters)) > 1]
        return steps or self.steps

    def incident(self) -> Incident:
        route = _in_passing_order(self.route())
        core, occasional = sorted(self.core), sorted(self.attendance.keys() - self.core)
        members = core + occasional
        return Incident(
            id=self.id,
            site=self.site,
            core=tuple(core),
            occasional=tuple(occasional),
            route=tuple(step.camera for step in route),
            start=self.start,
            end=self.end,
            score=self.score,
            platoons=self.platoons,
            passes=tuple(tuple(map(step.enters.get, members)) for step in route),
        )

    def _record(
        self, camera: str, enters: dict[str, float], credited: Set[str], used: set[Step]
    ) -> bool:
        step = self._step_for(camera, enters, used)
        used.add(step)
        fresh = credited - step.credited
        if not fresh and enters.keys() <= step.enters.keys():
            return False
        step.enters = enters | step.enters
        step.credited |= fresh
        for name in fresh:
            self.attendance[name] += 1
        return True

    def _step_for(self, camera: str, enters: dict[str, float], used: set[Step]) -> Step:
        visits = self._steps_at.setdefault(camera, [])
        time = sum(enters.values()) / len(enters)
        nearby = None
        for step in reversed(visits):
            if step in used:
                continue
            if not step.enters.items().isdisjoint(enters.items()):
                return step
            if abs(step.time - time) <= SAME_STEP and step.enters.keys().isdisjoint(enters):
                nearby = step
        if nearby:
            return nearby
        visits.append(step := Step(camera, time))
        # Steps arrive last first, so one at the same instant belongs before those known.
        self.steps.insert(bisect_left(self.steps, time, key=_by_time), step)
        return step

    def _settle(self) -> None:
        if len(self.steps) > MAX_STEPS:
            self._forget_oldest_steps()
        counts = sorted(self.attendance.values(), reverse=True)
        needed = max(1, min(counts[0] / 2, counts[min(self.smallest, len(counts)) - 1]))
        core = frozenset(name for name, count in self.attendance.items() if count >= needed)
        self.core = core or self.core.intersection(self.attendance)

    def _forget_oldest_steps(self) -> None:
        dropped, self.steps = self.steps[:-MAX_STEPS], self.steps[-MAX_STEPS:]
        for step in dropped:
            self._steps_at[step.camera].remove(step)
            if not self._steps_at[step.camera]:
                del self._steps_at[step.camera]
            for name in step.credited:
                self.attendance[name] -= 1
        for name in [name for name, count in self.attendance.items() if not count]:
            if not any(name in step.enters for step in reversed(self.steps)):
                del self.attendance[name]


def _in_passing_order(steps: list[Step]) -> list[Step]:
    """A step's time is that of some members only, which can put close cameras out of order."""
    ordered: list[Step] = []
    for step in steps:
        place = len(ordered)
        while place and _lead(step, ordered[place - 1]) > 0:
            place -= 1
        ordered.insert(place, step)
    return ordered


def _lead(one: Step, other: Step) -> float:
    """How much sooner the members that passed both steps passed `one`, in all."""
    return sum(other.enters.get(name, enter) - enter for name, enter in one.enters.items())


def _apart(steps: Iterable[Step], objects: Set[str], rest: Set[str]) -> bool:
    """Whether `rest` passed several of these steps on its own before any together."""
    alone = 0
    for step in steps:
        others = len(step.enters.keys() & rest)
        if step.enters.keys().isdisjoint(objects):
            alone += others > 1
        elif others:
            break
    return alone >= PARTING_STEPS
