"""Following one site's groups as their platoons come and go, and when each is announced."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

from msgspec.structs import replace

from .cases import Case, Cases, best_first, successors
from .describing import describe, incident_id, members_of, shown_score
from .folding import AS_GOOD, Claim, Group, fold
from .incident import INCIDENT_SCHEMA, LEVELS, Incident, IncidentEvent

#: Changes of membership are gathered, so that announcements are this many seconds apart.
ANNOUNCE_EVERY = 60.0
#: An incident with no new platoon for this many seconds has ended, closed platoons or not.
QUIET = 3 * 3600.0
#: Past this many open incidents, the one that is due soonest is ended.
MAX_OPEN = 10_000
#: So many platoons are folded afresh even for one with an ordinary score.
CROWD = 8


class GroupWatch:
    """Turns claims into events. Its only time is `now`, which its owner sets.

    A platoon that could change a core is folded afresh with those of the groups that it touches,
    by the very rule that folds a whole answer. Groups that score almost `min_score` are followed
    in silence, because their platoons can still widen a core.
    """

    def __init__(self, min_score: float, cases: Iterable[Case] = (), founded: int = 0) -> None:
        self.now = -math.inf
        #: The fewest vehicles in a core, and for how many seconds a repair can change the past.
        self.fewest, self.repair = 2, 0.0
        self.cases, self.founded = Cases(cases), founded
        self.events: list[IncidentEvent] = []
        #: A claim that scores less than this shapes no core.
        self.weakest = AS_GOOD * min_score
        self._min_score = min_score
        self._moved: dict[Case, None] = {}

    def add(self, claim: Claim, replaces: Sequence[str]) -> None:
        """Take a new platoon. It holds those that it replaces, and so scores no less."""
        if claim.platoon.id in self.cases.by_platoon:
            return
        losers = set()
        for case, old in self.cases.withdraw(replaces):
            losers.add(case)
            if old.score > claim.score:
                has_grown = claim.tight > old.tight and claim.score >= AS_GOOD * old.score
                claim = replace(
                    claim, tight=claim.tight if has_grown else old.tight, score=old.score
                )
        rivals = self.cases.rivals(claim)
        home = self._home(claim, rivals)
        if home and losers <= {home} and not home.is_stale and not self._may_part(home, claim):
            self._attach(home, claim)
        elif self._is_in_a_crowd(claim, losers.union(rivals)):
            self._add_roughly(claim, rivals, best_first(losers))
        elif home or losers or claim.score >= self.weakest:
            self._refold(best_first(losers.union(rivals)), [claim])
        while len(self.cases.agenda) > MAX_OPEN:
            self._end(self.cases.agenda[0])

    def close(self, id: str) -> None:
        if (case := self.cases.by_platoon.get(id)) and id in case.open:
            case.open.remove(id)
            if not case.open and not case.is_stale:
                self._review(case)

    def retract(self, ids: Sequence[str]) -> None:
        """Drop platoons. Their groups wait for the next tick, as others may take their places."""
        for case, _ in self.cases.withdraw(ids):
            case.is_stale = True
            self.cases.schedule(case, self.now)

    def vehicles(self) -> set[str]:
        """The vehicles that are in a core, or that the claims held so far could bring into one."""
        claims = (claim for case in self.cases.agenda for claim in case.group.claims.values())
        return set(self.cases.by_vehicle).union(
            *(c.tight for c in claims if c.score >= self.weakest)
        )

    def next_due(self) -> float:
        return self.cases.agenda[0].due if self.cases.agenda else math.inf

    def review_next(self) -> None:
        """Look at the case that is due first."""
        if (case := self.cases.agenda[0]).is_stale:
            self._refold([case])
        else:
            self._review(case)

    def finish(self) -> None:
        """End every case."""
        for case in [case for case in self.cases.agenda if case.is_stale]:
            self._refold([case])
        for case in sorted(self.cases.agenda, key=lambda case: case.number):
            self._end(case)

    def updated(self) -> list[Incident]:
        moved, self._moved = self._moved, {}
        return [self._describe(case) for case in moved]

    def _home(self, claim: Claim, rivals: list[Case]) -> Case | None:
        """The case that folding would give the claim to and leave as it is, if that is plain."""
        if claim.score < self.weakest:
            return self._explaining(claim, rivals)
        if not rivals:
            return None
        group = rivals[0].group
        if claim.tight <= group.core:
            is_plain = claim.score <= group.score and len(rivals) == 1
        else:
            is_plain = claim.score < AS_GOOD * group.score
        return rivals[0] if is_plain and group.explains(claim.tight, self.fewest) else None

    def _may_part(self, case: Case, claim: Claim) -> bool:
        """Whether it is time to see if a part of the core has gone its own way."""
        rest = case.group.core - claim.tight
        is_part = claim.score >= self.weakest and len(rest) >= self.fewest
        return is_part and self.now >= case.folded_at + ANNOUNCE_EVERY

    def _is_in_a_crowd(self, claim: Claim, cases: set[Case]) -> bool:
        """Whether this is an ordinary platoon among many, which is not worth folding them for."""
        is_ordinary = self.weakest <= claim.score < LEVELS["unusual"]
        platoons = sum(len(case.group.claims) for case in cases)
        return is_ordinary and platoons > CROWD and not any(case.is_stale for case in cases)

    def _add_roughly(self, claim: Claim, rivals: list[Case], losers: list[Case]) -> None:
        """Give the claim to a case that explains it, or to a new one. No other core changes."""
        emptied = [case for case in losers if not case.group.claims]
        home = self._explaining(claim, rivals)
        if home and emptied in ([], [home]):
            self._attach(home, claim)
        else:
            self._refold(emptied, [claim])
        for case in losers:
            if case not in emptied and not case.open:
                self._review(case)

    def _explaining(self, claim: Claim, rivals: list[Case]) -> Case | None:
        return next((c for c in rivals if c.group.explains(claim.tight, self.fewest)), None)

    def _attach(self, case: Case, claim: Claim) -> None:
        self.cases.attach(case, claim)
        if claim.tight <= case.group.core and claim.score >= self.weakest:
            case.group.widen(claim.tight, claim.platoon.start, claim.platoon.end)
        if case.told and not set(case.told.members).issuperset(claim.platoon.objects):
            case.may_have_changed = True
        case.moved_at = self.now
        self._review(case)

    def _refold(self, cases: list[Case], new: Sequence[Claim] = ()) -> None:
        claims = [*new, *(claim for case in cases for claim in case.group.claims.values())]
        still_open = {claim.platoon.id for claim in new}.union(*(case.open for case in cases))
        groups = fold(claims, self.fewest, self.weakest)
        heirs = successors(cases, groups)
        for case in cases:
            self.cases.remove(case)
        for group in groups:
            if group not in heirs:
                heirs[group] = Case(self.founded, group, moved_at=self.now)
                self.founded += 1
        for group, case in heirs.items():
            case.group, case.open = group, still_open.intersection(group.claims)
            case.is_stale, case.may_have_changed, case.folded_at = False, True, self.now
            if any(claim.platoon.id in group.claims for claim in new):
                case.moved_at = self.now
            self.cases.add(case)
        for case in cases:
            if case.group not in heirs:
                self._dissolve(case, heirs)
        for case in heirs.values():
            self._review(case)

    def _dissolve(self, case: Case, heirs: dict[Group, Case]) -> None:
        """End a case that no group goes on as: it is part of another, or nothing is left of it."""
        self._moved.pop(case, None)
        if case.told is None:
            return
        shared = {heir: len(members_of(group) & case.group.core) for group, heir in heirs.items()}
        heir = max(shared, key=shared.__getitem__, default=None)
        if heir is None or not shared[heir]:
            self._announce("ended", case, case.told, retracted=case.is_stale)
        else:
            told = heir.told or self._announce("formed", heir, self._describe(heir))
            self._announce("ended", case, case.told, merged_into=told.id)

    def _review(self, case: Case) -> None:
        """Announce what is new, if it is time to, and note when to look again."""
        self.cases.trim(case)
        if case.told is None and shown_score(case.group) >= self._min_score:
            self._announce("formed", case, self._describe(case))
        ends_at = case.moved_at + (max(QUIET, self.repair) if case.open else self.repair)
        if self.now >= ends_at:
            self._end(case)
            return
        if case.told and case.may_have_changed and self.now >= case.told_at + ANNOUNCE_EVERY:
            case.may_have_changed = False
            before = set(case.told.core), set(case.told.members)
            if (case.group.core, members_of(case.group)) != before:
                self._announce("changed", case, self._describe(case))
        if case.told:
            self._moved[case] = None
        waits = case.told and case.may_have_changed
        tells_at = case.told_at + ANNOUNCE_EVERY if waits else math.inf
        self.cases.schedule(case, min(ends_at, tells_at))

    def _end(self, case: Case) -> None:
        if case.told and case.group.claims:
            self._announce("ended", case, self._describe(case))
        elif case.told:
            self._announce("ended", case, case.told, retracted=True)
        self.cases.remove(case)
        self._moved.pop(case, None)

    def _describe(self, case: Case) -> Incident:
        if case.told and not case.group.claims:
            return case.told
        id = case.told.id if case.told else incident_id(case.group, (self.now, case.number))
        return describe(case.group, id, case.forgotten)

    def _announce(
        self,
        what: Literal["formed", "changed", "ended"],
        case: Case,
        incident: Incident,
        merged_into: str | None = None,
        retracted: bool = False,
    ) -> Incident:
        before = case.told.core if case.told else ()
        joined = tuple(sorted(set(incident.core).difference(before)))
        left = tuple(sorted(set(before).difference(incident.core)))
        header = INCIDENT_SCHEMA, what, incident.site, self.now
        self.events.append(IncidentEvent(*header, incident, joined, left, merged_into, retracted))
        case.told, case.told_at, case.may_have_changed = incident, self.now, False
        return incident
