"""The open incidents of one site, and when each is announced."""

import math
from dataclasses import dataclass, field
from typing import Literal

from sortedcontainers import SortedKeyList

from ..model import Alert, ClosedAlert, EndAlert, PlatoonAlert
from .chance import Scorer
from .folding import Folder
from .group import KNOWN_STEPS, Group
from .incident import INCIDENT_SCHEMA, Incident, IncidentEvent
from .traffic import Traffic

#: Changes of membership are gathered, so that announcements are this many seconds apart.
ANNOUNCE_EVERY = 60.0
#: An incident that passes no camera for this many seconds has ended, closed platoons or not.
QUIET = 900.0
#: The score's evidence moves on in steps of this many seconds.
EVIDENCE_EVERY = 60.0
#: Past this many open incidents, the one that is due soonest is ended.
MAX_OPEN = 10_000


@dataclass(eq=False, slots=True)
class _Case:
    """An open group, and what has been said of it."""

    group: Group
    judge: Scorer
    open_platoons: set[str] = field(default_factory=set)
    quiet_at: float = -math.inf
    due: float = math.inf
    scored: tuple[object, ...] = ()
    told: Incident | None = None
    told_at: float = -math.inf

    def has_changed(self) -> bool:
        return self.told is not None and (
            self.group.core != set(self.told.core)
            or self.group.attendance.keys() != set(self.told.members)
        )


class SiteWatch:
    """Turns one site's alerts into events. Its only time is the alerts' `as_of`."""

    def __init__(self, min_score: float) -> None:
        self.traffic = Traffic()
        self._min_score = min_score
        self._folder = Folder()
        self._cases: dict[Group, _Case] = {}
        self._holders: dict[str, tuple[_Case, tuple[str, ...]]] = {}
        self._agenda = SortedKeyList(key=lambda case: (case.due, case.group.number))
        self._moved: dict[_Case, None] = {}
        self._events: list[IncidentEvent] = []
        self._now = self._evidence_until = -math.inf

    def update(self, alert: Alert) -> list[IncidentEvent]:
        self._now = alert.as_of
        if isinstance(alert, EndAlert):
            return self.finish()
        while self._agenda and (self._agenda[0].due < self._now or len(self._agenda) > MAX_OPEN):
            case = self._agenda[0]
            if case.quiet_at < self._now or len(self._agenda) > MAX_OPEN:
                self._end(case)
            else:
                self._review(case)
        if isinstance(alert, PlatoonAlert):
            self._add(alert)
        elif isinstance(alert, ClosedAlert) and alert.id in self._holders:
            case = self._let_go(alert.id)
            if not case.open_platoons:
                self._end(case)
        events, self._events = self._events, []
        return events

    def finish(self) -> list[IncidentEvent]:
        for case in list(self._cases.values()):
            self._end(case)
        return self._events

    def updated(self) -> list[Incident]:
        moved, self._moved = self._moved, {}
        return [case.group.incident() for case in moved]

    def _add(self, alert: PlatoonAlert) -> None:
        if alert.id in self._holders:
            return
        replaced = [old for old in alert.replaces if old in self._holders]
        held = [self._holders[old] for old in replaced]
        extends = next((case.group for case, objects in held if objects == alert.objects), None)
        self.traffic.learn(alert, KNOWN_STEPS if extends else len(alert.route))
        for old in replaced:
            self._let_go(old).group.platoons -= 1
        group, news, merged, split = self._folder.place(alert, extends)
        if group not in self._cases:
            self._cases[group] = _Case(group, Scorer(self.traffic))
        case = self._cases[group]
        case.quiet_at = self._now + QUIET
        case.open_platoons.add(alert.id)
        self._holders[alert.id] = case, alert.objects
        for younger in merged:
            if younger in self._cases:
                self._hand_over(self._cases[younger], case)
        for other in split:
            self._review(self._cases[other])
        for other_case, _ in held:
            if not other_case.open_platoons and other_case.group in self._cases:
                self._end(other_case)
        if news or merged:
            self._review(case)

    def _hand_over(self, case: _Case, heir: _Case) -> None:
        for platoon in case.open_platoons:
            self._holders[platoon] = heir, self._holders[platoon][1]
        heir.open_platoons |= case.open_platoons
        case.open_platoons = set()
        if case.told and not heir.told:  # never point to an incident that nobody has heard of
            self._score(heir)
            self._announce("formed", heir)
        self._end(case, merged_into=heir.group.id)

    def _let_go(self, platoon: str) -> _Case:
        case, _ = self._holders.pop(platoon)
        case.open_platoons.remove(platoon)
        return case

    def _review(self, case: _Case) -> None:
        """Announce what is new, if it is time to, and note when to look again."""
        group = case.group
        if case.scored != (state := (group.core, group.steps[-1], len(group.steps))):
            case.scored = state
            self._score(case)
        if case.told is None and group.score >= self._min_score:
            self._announce("formed", case)
        elif self._now >= case.told_at + ANNOUNCE_EVERY and case.has_changed():
            self._announce("changed", case)
        if case.told:
            self._moved[case] = None
        self._agenda.discard(case)
        case.due = case.told_at + ANNOUNCE_EVERY if case.has_changed() else case.quiet_at
        self._agenda.add(case)

    def _score(self, case: _Case) -> None:
        until = self._now // EVIDENCE_EVERY * EVIDENCE_EVERY
        if until != self._evidence_until:
            self._evidence_until = until
            self.traffic.refresh()
        case.group.score = case.judge.score(case.group, until)

    def _end(self, case: _Case, merged_into: str | None = None) -> None:
        if merged_into is None:
            self._folder.remove(case.group)
            self._score(case)
            if case.told is None and case.group.score >= self._min_score:
                self._announce("formed", case)
        if case.told:
            self._announce("ended", case, merged_into)
        for platoon in case.open_platoons:
            del self._holders[platoon]
        del self._cases[case.group]
        self._agenda.discard(case)
        self._moved.pop(case, None)

    def _announce(
        self,
        what: Literal["formed", "changed", "ended"],
        case: _Case,
        merged_into: str | None = None,
    ) -> None:
        incident = case.group.incident()
        before = set(case.told.core if case.told else ())
        joined = tuple(name for name in incident.core if name not in before)
        left = tuple(sorted(before - case.group.core))
        self._events.append(
            IncidentEvent(
                INCIDENT_SCHEMA, what, incident.site, self._now, incident, joined, left, merged_into
            )
        )
        case.told, case.told_at = incident, self._now
