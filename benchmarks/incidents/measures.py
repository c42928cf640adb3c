"""The incidents that `mine` and `stream` find in a trial, and how right they are."""

from collections.abc import Iterable, Sequence, Set
from itertools import combinations
from typing import NamedTuple

from vplatoon.incidents.incident import Incident, IncidentEvent
from vplatoon.incidents.tracker import IncidentTracker, find_incidents
from vplatoon.live.outcomes import Outcome
from vplatoon.live.sites import Sites
from vplatoon.mining.batch import mine_table

from .trials import Trial

_ROWS_AT_ONCE = 10_000


class Tally(NamedTuple):
    """Of the things `raised`, so many were `right`, out of so many that were `real`."""

    right: int = 0
    raised: int = 0
    real: int = 0

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        return cls(*map(sum, zip(*tallies, strict=True)))

    @property
    def precision(self) -> float:
        return self.right / max(self.raised, 1)

    @property
    def recall(self) -> float:
        return self.right / max(self.real, 1)

    @property
    def f1(self) -> float:
        return 2 * self.right / max(self.raised + self.real, 1)


def mined(trial: Trial, min_score: float = 6) -> list[Incident]:
    platoons = mine_table(trial.table, trial.params).platoons
    return find_incidents(platoons, trial.table, min_score=min_score, params=trial.params)


def streamed(trial: Trial, min_score: float = 6, *, sees_traffic: bool = True) -> list[Incident]:
    """Every incident that was ever announced, as it ended, but for those merged into another."""
    tracker = IncidentTracker(min_score=min_score, params=trial.params if sees_traffic else None)
    events: list[IncidentEvent] = []

    def deliver(outcome: Outcome) -> None:
        if sees_traffic:
            tracker.observe(outcome.accepted, outcome.marks)
        events.extend(tracker.update(outcome.alerts))

    sites = Sites(trial.params, deliver)
    for first in range(0, len(trial.table), _ROWS_AT_ONCE):
        sites.push(trial.table.take(slice(first, first + _ROWS_AT_ONCE)))
    sites.end()
    return [event.incident for event in events if event.type == "ended" and not event.merged_into]


def is_group(core: Sequence[str], group: Set[str]) -> bool:
    """The core holds most of the group, and is at least half made of it."""
    shared = len(group & set(core))
    return 2 * shared > len(group) and 2 * shared >= len(core)


def groups_found(incidents: Sequence[Incident], trial: Trial) -> Tally:
    """A second incident for one group counts as a false one."""
    cores = [i.core for i in incidents if not any(is_group(i.core, g) for g in trial.excused)]
    right = sum(any(is_group(core, group) for core in cores) for group in trial.groups)
    return Tally(right, len(cores), len(trial.groups))


def pairs_found(incidents: Sequence[Incident], trial: Trial) -> Tally:
    raised = {pair for incident in incidents for pair in combinations(incident.core, 2)}
    real = {pair for group in trial.groups for pair in combinations(sorted(group), 2)}
    return Tally(len(raised & real), len(raised), len(real))


def share_matched(incidents: Sequence[Incident], others: Sequence[Incident]) -> float:
    """The share of the incidents that are among the others, at the same time."""
    matched = sum(
        any(
            one.start <= other.end
            and other.start <= one.end
            and is_group(other.core, set(one.core))
            for other in others
        )
        for one in incidents
    )
    return matched / len(incidents) if incidents else 1.0
