"""A vendor's detections, checked: times in microseconds, and ids as they are mined."""

import math
from contextlib import suppress
from typing import NamedTuple

from ...errors import InputError
from ...model import to_id
from ...table import NO_EXIT
from ..cells.plates import Unread, doubt_about, is_placeholder, normal_plate
from ..cells.time_columns import TimeReader
from ..findings import Findings
from ..messages.paths import follow
from ..options import InputOptions
from ..trackers.detection import Detection, Kind, Message, Time, Vendor

#: From here a number's size tells its unit. A smaller one counts from the start of a video.
_UNIX_TIME_FROM = 10**9


class Read(NamedTuple):
    """One object in one message. With pseudonyms on, its plate and track are hidden already."""

    site: str
    camera: str
    start: int
    end: int
    plate: str | None
    track: str | None
    kind: Kind
    score: float | None
    device: str | None = None
    advice: str | None = None


def as_score(value: object) -> float | None:
    """A confidence, which some vendors write as text."""
    with suppress(ValueError, OverflowError):
        if isinstance(value, str | int | float) and math.isfinite(score := float(value)):
            return score
    return None


class Checker:
    """Checks all of a message before any of it is used, so that an invalid one changes nothing."""

    def __init__(self, options: InputOptions, site: str, findings: Findings) -> None:
        self._options, self._site, self._findings = options, site, findings
        self._times = {unit: TimeReader(options, unit, strict=False) for unit in (None, "ms")}

    def check(self, vendor: Vendor, message: Message, camera: str | None) -> list[Read | str]:
        """The message's reads, and the reasons for what it skips. `camera` overrides its own."""
        found = vendor.read(message, self._options) or ["heartbeat"]
        place: dict[str, object] = {}
        for role in ("camera", "site"):
            if path := self._options.chosen.get(role):
                place[role] = (
                    cell.strip() if isinstance(cell := follow(message, path), str) else cell
                )
        if camera is not None:
            place["camera"] = camera
        return [
            each if isinstance(each, str) else self._read(vendor, each, place) for each in found
        ]

    def _read(self, vendor: Vendor, detection: Detection, place: dict[str, object]) -> Read:
        if (camera := place.get("camera", detection.camera)) is None:
            raise InputError("it names no camera; see --camera-from-name and --columns camera=")
        if (start := self._time(vendor, detection.start)) == NO_EXIT:
            raise InputError("its time is empty")
        end = NO_EXIT if detection.end is None else self._time(vendor, detection.end)
        plate = track = device = None
        if detection.plate is not None:
            with suppress(Unread):
                plate = self._options.pseudonym(to_id(normal_plate(str(detection.plate)), "plate"))
                if doubt := doubt_about(str(detection.plate)):
                    self._findings.note(doubt, "encoding")
        if detection.track not in (None, "") and not is_placeholder(str(detection.track)):
            track = self._options.pseudonym(to_id(detection.track, "track id"))
        if detection.device and "camera" not in place:
            device = to_id(detection.device, "device")
        site = to_id(self._options.site or place.get("site") or self._site, "site")
        seen = site, to_id(camera, "camera"), start, end, plate, track, detection.kind
        return Read(*seen, as_score(detection.score), device, detection.advice)

    def _time(self, vendor: Vendor, time: Time) -> int:
        is_large = len(time) >= 10 if isinstance(time, str) else time >= _UNIX_TIME_FROM
        try:
            return self._times[None if is_large else vendor.time_unit].parse(str(time))
        except ValueError as error:
            raise InputError(f"its time {error}") from None
