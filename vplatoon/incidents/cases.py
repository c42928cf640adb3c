"""The groups that are being followed at one site, and the ways to look them up."""

import math
from collections.abc import Iterable, Iterator, Sequence, Set

import msgspec
from sortedcontainers import SortedKeyList

from .folding import Claim, Group, rank
from .incident import Incident

#: Past this many platoons, a group forgets those that ended first.
MAX_PLATOONS = 1000


class Case(msgspec.Struct, eq=False):
    """A group that is being followed, and what has been said of it. Times are the alerts'."""

    number: int
    group: Group
    #: The ids of its platoons that are not closed, and how many platoons it has forgotten.
    open: set[str] = msgspec.field(default_factory=set)
    forgotten: int = 0
    #: Whether platoons were retracted since it was last folded.
    is_stale: bool = False
    may_have_changed: bool = False
    folded_at: float = -math.inf
    moved_at: float = -math.inf
    due: float = math.inf
    told: Incident | None = None
    told_at: float = -math.inf


class Cases:
    """Cases by when they are due, by the vehicles of their cores, and by their platoons."""

    def __init__(self, cases: Iterable[Case] = ()) -> None:
        self.agenda = SortedKeyList(key=lambda case: (case.due, case.number))
        self.by_vehicle: dict[str, set[Case]] = {}
        self.by_platoon: dict[str, Case] = {}
        for case in cases:
            self.add(case)

    def add(self, case: Case) -> None:
        self.agenda.add(case)
        self.by_platoon.update(dict.fromkeys(case.group.claims, case))
        for name in case.group.core:
            self.by_vehicle.setdefault(name, set()).add(case)

    def remove(self, case: Case) -> None:
        self.agenda.remove(case)
        for id in case.group.claims:
            del self.by_platoon[id]
        for name in case.group.core:
            self.by_vehicle[name].remove(case)
            if not self.by_vehicle[name]:
                del self.by_vehicle[name]

    def schedule(self, case: Case, due: float) -> None:
        if due != case.due:
            self.agenda.remove(case)
            case.due = due
            self.agenda.add(case)

    def rivals(self, claim: Claim) -> list[Case]:
        """The cases that hold any of the claim's vehicles at its time, best first."""
        holders = {case for name in claim.tight for case in self.by_vehicle.get(name, ())}
        return best_first({case for case in holders if case.group.meets(claim)})

    def attach(self, case: Case, claim: Claim) -> None:
        case.group.claims[claim.platoon.id] = claim
        case.open.add(claim.platoon.id)
        self.by_platoon[claim.platoon.id] = case

    def withdraw(self, ids: Sequence[str]) -> Iterator[tuple[Case, Claim]]:
        """Take out those of the platoons that are held, and give each with its case."""
        for id in ids:
            if case := self.by_platoon.pop(id, None):
                case.open.discard(id)
                yield case, case.group.claims.pop(id)

    def trim(self, case: Case) -> None:
        if len(claims := case.group.claims) > MAX_PLATOONS:
            by_end = sorted(claims, key=lambda id: (claims[id].platoon.end, id))
            case.forgotten += len(list(self.withdraw(by_end[: len(claims) - MAX_PLATOONS // 2])))


def best_first(cases: Set[Case]) -> list[Case]:
    return sorted(cases, key=lambda case: (rank(case.group.seed), case.number))


def successors(cases: Sequence[Case], groups: Sequence[Group]) -> dict[Group, Case]:
    """Which case each group goes on as: the most alike, and of equals the one that was told."""
    pairs = sorted(
        (-shared, case.told is None, case.number, place, index)
        for index, case in enumerate(cases)
        for place, group in enumerate(groups)
        if (shared := len(group.core & case.group.core))
    )
    matched: dict[Group, Case] = {}
    for *_, place, index in pairs:
        if groups[place] not in matched and cases[index] not in matched.values():
            matched[groups[place]] = cases[index]
    return matched
