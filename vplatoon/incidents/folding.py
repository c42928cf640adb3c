"""Folding scored platoons into groups: the best first, and no vehicle in two cores at once."""

import math
from collections.abc import Iterable, Set

import msgspec
from msgspec.structs import replace

from ..model import Platoon

#: Scores within this share of a group's best are as good as the best, and widen its core.
AS_GOOD = 0.8
#: Two parts of a core are two groups once each has passed this many cameras without the other.
PARTING_STEPS = 3


class Claim(msgspec.Struct, frozen=True, gc=False):
    """What one platoon says: that its `tight` members are a group, with this score.

    `seen` is how many sightings each of them had on its trip, on average, by the platoon's end.
    """

    platoon: Platoon
    tight: frozenset[str]
    score: float
    seen: float


class Group(msgspec.Struct, eq=False):
    """A core, the best claim (its seed), and all the claims that it explains, by platoon id.

    Only claims that share half of the seed widen the core, so neighbours in an unbroken stream of
    traffic do not chain into one group. `start` and `end` span the claims of the core.
    """

    seed: Claim
    core: set[str]
    start: float
    end: float
    claims: dict[str, Claim]

    @classmethod
    def founded(cls, claim: Claim, core: Set[str]) -> "Group":
        seed = replace(claim, tight=frozenset(core))
        return cls(seed, set(core), claim.platoon.start, claim.platoon.end, {})

    @property
    def score(self) -> float:
        return self.seed.score

    def meets(self, claim: Claim) -> bool:
        """Whether the claim is about this group's time."""
        return claim.platoon.start <= self.end and self.start <= claim.platoon.end

    def is_widened_by(self, claim: Claim) -> bool:
        shared = len(self.seed.tight & claim.tight)
        is_as_good = claim.score > 0 and claim.score >= AS_GOOD * self.score
        return is_as_good and 2 * shared >= min(len(self.seed.tight), len(claim.tight))

    def explains(self, vehicles: Set[str], fewest: int) -> bool:
        """Whether these are mostly of the core, and the others too few to be a group."""
        others = len(vehicles - self.core)
        return others < fewest and 2 * others <= len(vehicles)

    def widen(self, vehicles: Set[str], start: float, end: float) -> None:
        self.core |= vehicles
        self.start, self.end = min(self.start, start), max(self.end, end)


def rank(claim: Claim) -> tuple[float, int, float, str]:
    """The order of folding: by score, and then the larger and the earlier first."""
    weight = len(claim.tight) * len(claim.platoon.route)
    return -claim.score, -weight, claim.platoon.start, claim.platoon.id


def fold(claims: Iterable[Claim], fewest: int, weakest: float = 0.0) -> list[Group]:
    """The groups that the claims make. No core has under `fewest` vehicles.

    A claim that scores under `weakest` shapes no core: it joins a group that explains it, or is
    left out. It could not have widened a core that scores `weakest / AS_GOOD` or more.
    """
    folder = _Folder(fewest)
    for claim in sorted(claims, key=rank):
        if claim.score >= weakest and len(claim.tight) >= fewest:
            folder.place(claim).claims[claim.platoon.id] = claim
        elif homes := [g for g in folder.rivals(claim) if g.explains(claim.tight, fewest)]:
            homes[0].claims[claim.platoon.id] = claim
    groups = []
    for group in folder.numbers:
        parted = _parted(group, weakest) if len(group.core) >= 2 * fewest else None
        groups += fold(parted, fewest, weakest) if parted else [group]
    return groups


def _parted(group: Group, weakest: float) -> list[Claim] | None:
    """If the core came or went by two roads, its claims made over so that they fold into two."""
    claims = sorted(group.claims.values(), key=rank)
    least = max(weakest, group.score / 2)
    good = [c for c in claims if c.score >= least and c.tight <= group.core]
    if branches := _branches(good, 1) or _branches(good, -1):
        return [_on_one_side(claim, branches, group.score) for claim in claims]
    return None


def _branches(claims: list[Claim], direction: int) -> tuple[Claim, Claim] | None:
    """Two claims with no vehicle in common that go on past all that unite them.

    With a `direction` of -1, time runs backwards.
    """

    def reach(claim: Claim) -> float:
        return claim.platoon.end if direction > 0 else -claim.platoon.start

    furthest = sorted(claims, key=reach, reverse=True)
    other = next((claim for claim in furthest if claim.tight.isdisjoint(furthest[0].tight)), None)
    if other is None:
        return None
    branches = furthest[0], other
    united = next((reach(claim) for claim in furthest if _unites(claim, branches)), math.inf)
    steps = ([direction * times[0] > united for times in c.platoon.passes] for c in branches)
    return branches if min(map(sum, steps)) >= PARTING_STEPS else None


def _unites(claim: Claim, branches: tuple[Claim, Claim]) -> bool:
    return all(claim.tight & branch.tight for branch in branches)


def _on_one_side(claim: Claim, branches: tuple[Claim, Claim], score: float) -> Claim:
    """Each branch keeps the score of the whole, and what united them only belongs to the first."""
    if claim in branches:
        return replace(claim, score=score)
    if _unites(claim, branches):
        return replace(claim, tight=claim.tight & branches[0].tight, score=0.0)
    return claim


class _Folder:
    """The groups so far, numbered from the best, and indexed by their cores."""

    def __init__(self, fewest: int) -> None:
        self.numbers: dict[Group, int] = {}
        self._fewest, self._founded = fewest, 0
        self._by_vehicle: dict[str, set[Group]] = {}

    def rivals(self, claim: Claim) -> list[Group]:
        """The groups that hold any of the claim's vehicles at its time, best first."""
        holders = {group for name in claim.tight for group in self._by_vehicle.get(name, ())}
        return sorted((g for g in holders if g.meets(claim)), key=self.numbers.__getitem__)

    def place(self, claim: Claim) -> Group:
        rivals, free = self.rivals(claim), set(claim.tight)
        for place, group in enumerate(rivals):
            if group.is_widened_by(claim) or claim.tight <= group.core:
                self._widen(group, claim, free, rivals[place + 1 :])
                return group
            if group.explains(free, self._fewest):
                return group
            if len(free - group.core) >= self._fewest:
                free -= group.core  # the others were a group of their own, on the same road
        group = Group.founded(claim, free)
        self.numbers[group] = self._founded = self._founded + 1
        self._index(group)
        return group

    def _widen(self, group: Group, claim: Claim, free: Set[str], weaker: list[Group]) -> None:
        """Take in the claim, and the groups that it shows to be the same one."""
        is_as_good = group.is_widened_by(claim)
        group.widen(free if is_as_good else set(), claim.platoon.start, claim.platoon.end)
        for other in weaker:
            if 2 * len(other.core & group.core) > len(other.core):
                group.widen(other.core if is_as_good else set(), other.start, other.end)
                group.claims |= other.claims
                del self.numbers[other]
                for name in other.core:
                    self._by_vehicle[name].remove(other)
        self._index(group)

    def _index(self, group: Group) -> None:
        for name in group.core:
            self._by_vehicle.setdefault(name, set()).add(group)
