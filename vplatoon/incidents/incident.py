"""Incidents as users see them."""

from typing import Literal

import msgspec

from ..model import EndAlert, OverloadAlert

INCIDENT_SCHEMA = 1
MAX_SCORE = 99.0
#: The scores from which a group is called unusual, and unlikely to be chance.
LEVELS = {"unusual": 3.0, "unlikely": 6.0}


class Incident(msgspec.Struct, frozen=True, gc=False):
    """Platoons that are largely the same vehicles at the same time, seen as one group.

    `passes[step][i]` is when `members[i]` entered `route[step]`, or None if it was not seen there
    with the group. `score` runs from 0 (ordinary traffic) to 99 (surely not chance), and `reason`
    says why in a sentence.
    """

    id: str
    site: str
    core: tuple[str, ...]
    occasional: tuple[str, ...]
    route: tuple[str, ...]
    start: float
    end: float
    score: float
    platoons: int
    passes: tuple[tuple[float | None, ...], ...]
    reason: str = ""

    @property
    def members(self) -> tuple[str, ...]:
        return self.core + self.occasional


class IncidentEvent(msgspec.Struct, frozen=True, gc=False):
    """An announcement. `joined` and `left` compare the core with that of the one before.

    An incident that proves to be part of another ends with that one's id in `merged_into`. One
    whose platoons were all withdrawn by a repair ends as `retracted`.
    """

    schema: int
    type: Literal["formed", "changed", "ended"]
    site: str
    as_of: float
    incident: Incident
    joined: tuple[str, ...] = ()
    left: tuple[str, ...] = ()
    merged_into: str | None = None
    retracted: bool = False


#: What a reader of incidents is told: their events, and the alerts that pass through.
Announcement = IncidentEvent | OverloadAlert | EndAlert
