"""A subscriber's incidents: chosen from those that the workers publish, or folded from alerts."""

from collections.abc import Collection, Sequence
from typing import Any

from msgspec.structs import replace

from vplatoon.incidents.incident import Announcement, Incident, IncidentEvent
from vplatoon.incidents.tracker import IncidentTracker, check_min_score
from vplatoon.model import Params

#: The most open incidents whose standing is remembered. Past it the oldest is judged afresh.
_REMEMBERED = 100_000


class Folding:
    """Makes incidents from alerts, knowing only the vehicles that are in platoons."""

    def __init__(self, min_score: float, ignore: Collection[str]) -> None:
        self._tracker = IncidentTracker(min_score=min_score, ignore=ignore)

    def convert(self, alerts: Sequence[Any]) -> list[tuple[Announcement, int]]:
        """The announcements, each with how many of the alerts are dealt with once it is."""
        return [(each, 0) for each in self._tracker.announce(alerts)]

    def updated(self) -> list[Incident]:
        return self._tracker.updated()


class Choosing:
    """Passes each published incident from when it first qualifies, and then to its end."""

    def __init__(self, min_score: float, ignore: Collection[str]) -> None:
        check_min_score(min_score)
        self._min_score, self._ignore = min_score, frozenset(ignore)
        self._is_shown: dict[str, bool] = {}
        #: The workers' `m`, which is taken to be the default until a smaller core comes.
        self._fewest = Params().m

    def convert(self, messages: Sequence[Any]) -> list[tuple[Announcement, int]]:
        """The announcements, each with how many of the messages are dealt with once it is."""
        news: list[tuple[Announcement, int]] = []
        for count, message in enumerate(messages, 1):
            chosen = self._choose(message) if isinstance(message, IncidentEvent) else [message]
            news += [(each, count - (each is not chosen[-1])) for each in chosen]
        return news

    def updated(self) -> list[Incident]:
        return []

    def _choose(self, published: IncidentEvent) -> list[Any]:
        event = _without(published, self._ignore)
        incident = event.incident
        was_shown = self._is_shown.pop(incident.id, None)
        self._fewest = min(self._fewest, max(len(published.incident.core), 2))
        is_group = len(incident.core) >= min(self._fewest, len(published.incident.core))
        qualifies = incident.score >= self._min_score and is_group
        if event.type != "ended":
            self._is_shown[incident.id] = was_shown or qualifies
            if len(self._is_shown) > _REMEMBERED:
                del self._is_shown[next(iter(self._is_shown))]
        if was_shown is not False:  # None: it is new, or formed before this subscriber began.
            return [event] if was_shown or qualifies else []
        if not qualifies or event.merged_into or event.retracted:
            return []
        formed = replace(event, type="formed", joined=incident.core, left=())
        return [formed, event] if event.type == "ended" else [formed]


def _without(event: IncidentEvent, ignore: frozenset[str]) -> IncidentEvent:
    incident = event.incident
    if ignore.isdisjoint(incident.members + event.left):
        return event

    def kept(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name not in ignore)

    columns = [column for column, name in enumerate(incident.members) if name not in ignore]
    passes = tuple(tuple(step[column] for column in columns) for step in incident.passes)
    rest = replace(
        incident, core=kept(incident.core), occasional=kept(incident.occasional), passes=passes
    )
    return replace(event, incident=rest, joined=kept(event.joined), left=kept(event.left))
