"""A tracker's messages as sightings: who each detection is, and whether its pass is new."""

from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from ...errors import InputError
from ...model import to_id
from ...table import NO_EXIT
from ...versioned import Versioned, decode_versioned
from ..cells.ids import Unread, is_placeholder, normal_plate
from ..cells.time_columns import TimeReader
from ..options import InputOptions
from .passes import Passes, View
from .vendors import Detection, Time, Vendor

_VERSION = 1
_GUESSES_BEFORE_A_NOTE = 100
#: From here a number's size tells its unit. A smaller one counts from the start of a video.
_UNIX_TIME_FROM = 10**9


class Pass(NamedTuple):
    object: str
    camera: str
    enter: int
    exit: int


class _TrackerState(Versioned):
    reads_plates: bool = False
    views: dict[str, View] = msgspec.field(default_factory=dict)


class _Checked(NamedTuple):
    camera: str
    start: int
    end: int
    plate: str | None
    track: str | None


class TrackerFeed:
    """Its output depends only on the sequence of messages. It keeps ids only as they are mined."""

    def __init__(self, options: InputOptions, snapshot: bytes | None = None) -> None:
        state = _TrackerState(_VERSION) if snapshot is None else _resume(snapshot)
        self._options, self._gap = options, options.gap
        self._reads_plates, self._passes = state.reads_plates, Passes(self._gap, state.views)
        self._guesses = 0
        self._times = {unit: TimeReader(options, unit, strict=False) for unit in (None, "ms")}

    def snapshot(self) -> bytes:
        return msgspec.msgpack.encode(
            _TrackerState(_VERSION, self._reads_plates, self._passes.stored())
        )

    def read(self, vendor: Vendor, message: Any) -> tuple[list[Pass], int]:
        """The new passes, and how much was skipped. An invalid message changes nothing."""
        detections = [self._check(vendor, each) for each in vendor.detections(message)]
        self._reads_plates |= any(each.plate for each in detections)
        now = max((max(each.start, each.end) for each in detections), default=0)
        passes, skipped = [], int(not detections)
        for each in sorted(detections, key=lambda each: each.start):
            name, enter = self._identify(vendor, each, now)
            if name is None:
                skipped += 1
            elif self._passes.note(
                each.camera, f"={name}", each.start, max(each.start, each.end), now
            )[1]:
                passes.append(Pass(name, each.camera, enter, each.end))
        return passes, skipped

    def _identify(self, vendor: Vendor, each: _Checked, now: int) -> tuple[str | None, int]:
        """Where plates are read, a track id is local to its camera and only dates the pass."""
        identity = self._options.identity
        by_track = identity == "track" or (identity == "auto" and not self._reads_plates)
        if each.track is None:
            return each.plate, each.start
        if vendor.global_tracks:
            return each.track, each.start
        began, _ = self._passes.note(each.camera, f"#{each.track}", each.start, each.start, now)
        if by_track:
            self._note_guess(identity)
            return each.track, each.start
        # Dating a pass much further back would make it late.
        return each.plate, max(began, each.start - self._gap // 2)

    def _note_guess(self, identity: str) -> None:
        self._guesses += 1
        if identity == "auto" and self._guesses == _GUESSES_BEFORE_A_NOTE:
            self._options.notify(
                "the feed has shown no plate, so its track ids are taken to be the same across "
                "cameras; if they are not, set --identity plate"
            )

    def _check(self, vendor: Vendor, detection: Detection) -> _Checked:
        start = self._time(vendor, detection.start)
        if start == NO_EXIT:
            raise InputError("its time is empty")
        end = NO_EXIT if detection.end is None else self._time(vendor, detection.end)
        plate = track = None
        if detection.plate is not None:
            with suppress(Unread):
                plate = self._options.pseudonym(to_id(normal_plate(str(detection.plate)), "plate"))
        if detection.track is not None and not is_placeholder(str(detection.track)):
            track = self._options.pseudonym(to_id(detection.track, "track id"))
        return _Checked(to_id(detection.camera, "camera"), start, end, plate, track)

    def _time(self, vendor: Vendor, time: Time) -> int:
        shows_unit = not isinstance(time, str) and time >= _UNIX_TIME_FROM
        try:
            return self._times[None if shows_unit else vendor.time_unit].parse(str(time))
        except ValueError as error:
            raise InputError(f"its time {error}") from None


def _resume(snapshot: bytes) -> _TrackerState:
    return decode_versioned(snapshot, {_VERSION: _TrackerState}, "the feed's stored state")
