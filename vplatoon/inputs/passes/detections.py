"""A vendor's detections, checked: times in microseconds, and ids as they are mined."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from ...errors import InputError
from ...model import to_id
from ...table import NO_EXIT
from ..cells.plates import Unread, doubt_about, is_placeholder, normal_plate
from ..cells.time_columns import TimeReader
from ..findings import Findings
from ..messages.paths import follow
from ..options import InputOptions
from ..trackers.detection import Detection, Id, Kind, Message, Time, Vendor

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


def _stripped(cell: object) -> object:
    return cell.strip() if isinstance(cell, str) else cell


class Checker:
    """Checks all of a message before any of it is used, so that an invalid one changes nothing."""

    def __init__(self, options: InputOptions, site: str, findings: Findings) -> None:
        self._options, self._site, self._findings = options, site, findings
        self._times = {unit: TimeReader(options, unit, strict=False) for unit in (None, "ms")}
        # A vehicle's frames repeat its plate and its track, and a frame's objects its time.
        self._plate, self._track = lru_cache(1000)(self._to_plate), lru_cache(1000)(self._to_track)
        self._time = lru_cache(100)(self._to_time)

    def check(self, vendor: Vendor, message: Message, camera: str | None) -> list[Read | str]:
        """The message's reads, and the reasons for what it skips. `camera` overrides its own."""
        found = vendor.read(message, self._options) or ["heartbeat"]
        place: dict[str, object] = {}
        for role in ("camera", "site"):
            if path := self._options.chosen.get(role):
                place[role] = follow(message, path)
        if camera is not None:
            place["camera"] = camera
        return [
            each if isinstance(each, str) else self._read(vendor, each, place) for each in found
        ]

    def _read(self, vendor: Vendor, detection: Detection, place: dict[str, object]) -> Read:
        if (camera := place.get("camera", detection.camera)) is None:
            raise InputError("it names no camera; see --camera-from-name and --columns camera=")
        if (start := self._time(detection.start, vendor.time_unit)) == NO_EXIT:
            raise InputError("its time is empty")
        end = NO_EXIT if detection.end is None else self._time(detection.end, vendor.time_unit)
        plate, track, device = self._plate(detection.plate), self._track(detection.track), None
        if detection.device and "camera" not in place:
            device = to_id(detection.device, "device")
        site = to_id(self._options.site or _stripped(place.get("site")) or self._site, "site")
        seen = site, to_id(_stripped(camera), "camera"), start, end, plate, track, detection.kind
        return Read(*seen, as_score(detection.score), device, detection.advice)

    def _to_plate(self, text: Id | None) -> str | None:
        try:
            plate = normal_plate("" if text is None else str(text))
        except Unread:
            return None
        if doubt := doubt_about(str(text)):
            self._findings.note(doubt, "encoding")
        return self._options.pseudonym(to_id(plate, "plate"))

    def _to_track(self, id: Id | None) -> str | None:
        is_missing = id in (None, "") or is_placeholder(str(id))
        return None if is_missing else self._options.pseudonym(to_id(id, "track id"))

    def _to_time(self, time: Time, unit: str | None) -> int:
        is_large = len(time) >= 10 if isinstance(time, str) else time >= _UNIX_TIME_FROM
        try:
            return self._times[None if is_large else unit].parse(str(time))
        except ValueError as error:
            raise InputError(f"its time {error}") from None
