"""What is said about a camera. Importing this loads no compiler."""

import heapq
from collections.abc import Iterable, Mapping
from typing import Literal

import msgspec

from ...model import DEFAULT_SITE

Fault = Literal["ahead", "behind", "silent", "alone"]
FAULTS: tuple[Fault, ...] = ("ahead", "behind", "silent", "alone")

_WARNINGS = {
    "ahead": "is {} ahead of the other cameras: check its clock",
    "behind": "is {} behind the other cameras: its clock is slow, or it uploads late",
    "silent": "has been silent for {}, far longer than is usual for it",
    "alone": "has been the only camera heard for {}: check its clock, and the other cameras",
}
_NOTES = {
    "ahead": "up to {} ahead",
    "behind": "up to {} behind",
    "silent": "silent for {}",
    "alone": "the only camera heard for {}",
}


class CameraHealth(msgspec.Struct, frozen=True):
    """One camera's state. `status` is the present, and `faults` are all that it has had.

    `last_heard` is the enter time of its last sighting, and `silent_for` the seconds of the
    site's time since that arrived. `lead` is how far it is ahead of the site, or behind if
    negative. `strays` counts its sightings that were further off than the lateness.
    """

    site: str
    camera: str
    status: Literal["ok"] | Fault
    sightings: int
    per_hour: float
    last_heard: float
    silent_for: float
    lead: float
    strays: int
    faults: tuple[Fault, ...]
    note: str


class CameraWarning(msgspec.Struct, frozen=True):
    """A camera has begun to have a fault. Its text is a whole line for a log."""

    site: str
    camera: str
    fault: Fault
    seconds: float
    #: Whether the site has used up its warnings for the day with this one.
    is_last: bool = False

    def __str__(self) -> str:
        where = "" if self.site == DEFAULT_SITE else f"site {self.site!r}: "
        what = _WARNINGS[self.fault].format(duration_text(self.seconds))
        more = " (no more cameras are named today; see `vplatoon cameras`)" if self.is_last else ""
        return f"{where}camera {self.camera!r} {what}{more}"


def worst(reports: Iterable[CameraHealth], limit: int) -> list[CameraHealth]:
    """At most `limit` cameras: those faulty now, then those that were, and then the busiest."""
    return heapq.nsmallest(
        limit, reports, key=lambda r: (r.status == "ok", not r.faults, -r.sightings)
    )


def note_text(faults: Mapping[Fault, float], strays: int) -> str:
    """A camera's faults at their worst, or else its strays, in a few words."""
    if strays and not faults:
        return f"{strays:,} sighting{'s' * (strays > 1)} far from the site's time"
    return "; ".join(_NOTES[fault].format(duration_text(size)) for fault, size in faults.items())


def duration_text(seconds: float) -> str:
    """A duration in the unit that a person would choose."""
    for unit, size, least in (("days", 86400, 3), ("h", 3600, 2), ("min", 60, 5)):
        if seconds >= least * size:
            return f"{round(seconds / size, 1):,g} {unit}"
    return f"{seconds:.0f} s"
