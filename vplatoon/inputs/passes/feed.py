"""One ordered feed of reads as passes: who each read is, and whether its pass is new."""

import math

import msgspec

from ...model import DEFAULT_SITE, MAX_ID_LENGTH
from ...versioned import Versioned, decode_versioned
from ..findings import REPEAT, Findings
from ..options import InputOptions
from .detections import Read
from .holding import HeldPasses, Pass
from .memory import CameraMemory, PassMemory

_VERSION = 2
#: The seconds of quiet after which a reading that has not changed is final. A track is reported
#: with each frame, but an event, or a group of frames, may take longer to follow.
TRACK_PATIENCE, EVENT_PATIENCE = 5.0, 10.0
_GUESSES_BEFORE_A_NOTE = 100
_MOST_DEVICES = 10_000
#: How the name of a waiting frame's track starts.
_FRAME = "frame\0"
_TRACKS_AS_IDS = (
    "the feed has shown no plate, so its track ids are taken to be the same across cameras; "
    "if they are not, set --identity plate"
)


class _TrackerState(Versioned):
    """Version 1 has only the first two fields."""

    reads_plates: bool = False
    views: dict[str, CameraMemory] = msgspec.field(default_factory=dict)
    held: list[Pass] = msgspec.field(default_factory=list)
    sends_groups: bool = False
    #: The first device that used each camera's name.
    devices: dict[str, str] = msgspec.field(default_factory=dict)


class TrackerFeed:
    """What it gives depends only on the sequence of calls. It keeps ids only as they are mined."""

    def __init__(
        self, options: InputOptions, findings: Findings, snapshot: bytes | None = None
    ) -> None:
        state = _TrackerState(_VERSION)
        if snapshot is not None:
            layouts = dict.fromkeys((1, _VERSION), _TrackerState)
            state = decode_versioned(snapshot, layouts, "the feed's stored state")
        self._options, self._findings, self._gap = options, findings, options.gap
        self._memory = PassMemory(self._gap, state.views, options.site or DEFAULT_SITE)
        self._reads_plates = state.reads_plates or options.plate_label is not None
        self._sends_groups, self._devices = state.sends_groups, state.devices
        self._guesses = 0
        self.held = HeldPasses(state.held)

    def snapshot(self) -> bytes:
        """All that is remembered and held."""
        remembered = self._reads_plates, self._memory.stored(), self.held.stored()
        state = _TrackerState(_VERSION, *remembered, self._sends_groups, self._devices)
        return msgspec.msgpack.encode(state)

    def add_reads(self, origin: int, reads: list[Read]) -> None:
        """Take the reads of one message."""
        self._reads_plates |= any(read.plate for read in reads)
        now = max((max(read.start, read.end) for read in reads), default=0)
        for read in sorted(reads, key=lambda read: read.start):
            self._add(origin, self._at_own_camera(read) if read.device else read, now)

    def ready(self) -> list[Pass]:
        """The passes that wait no longer, less those that repeat an earlier one."""
        passes = [each for each in self.held.ready() if self.is_new(each)]
        self._findings.waiting = len(self.held)
        return passes

    def is_new(self, each: Pass) -> bool:
        """Remember a pass that is being let go, and say if its vehicle was not already there."""
        if not each.is_read:
            return True
        place = self._memory.place(each.site, each.camera)
        _, is_new = self._memory.note(place, f"={each.object}", each.first, each.last, each.last)
        if not is_new:
            self._findings.reasons[REPEAT] += 1
        return is_new

    def finish(self, site: str | None = None) -> list[Pass]:
        """Let all go. If a site has ended, its passes are then forgotten."""
        self.held.pass_time(math.inf)
        passes = self.ready()
        if site is not None:
            self._memory.forget_site(site)
            self._sends_groups = False
        if self._guesses and not self._reads_plates:
            self._findings.note(_TRACKS_AS_IDS)
        return passes

    def _add(self, origin: int, read: Read, now: int) -> None:
        if read.kind == "group" and not self._sends_groups:
            self._sends_groups = True
            self._findings.skip({"single frame": self.held.drop(_FRAME)})
        if read.kind == "frame" and self._sends_groups:
            self._findings.skip({"single frame": 1})
        elif read.kind == "global" and read.track is not None:
            self.held.add(_pass(origin, read, read.track, read.start))
        elif read.kind == "frame" and read.plate is not None:
            self._follow(origin, read._replace(track=read.plate), now)
        elif read.track is not None:
            self._follow(origin, read, now)
        elif read.plate is not None:
            self.held.add(_pass(origin, read, read.plate, read.start))
        else:
            self._findings.skip({"unread plate": 1})

    def _follow(self, origin: int, read: Read, now: int) -> None:
        """A read under a track or an event, which is one vehicle however it is spelled."""
        place, last = self._memory.place(read.site, read.camera), max(read.start, read.end)
        stay, _ = self._memory.note(place, f"#{read.track}", read.start, last, now)
        stay.is_open = read.kind == "open"
        if read.kind == "track" and read.track and self._names_by_track(read):
            self.held.add(_pass(origin, read, read.track, read.start))
            return
        track = f"{_FRAME if read.kind == 'frame' else ''}{place}\0{read.track}"
        held = self.held.waiting_for(track) if stay.plate else None
        if read.plate is None and held is None:
            self._findings.skip({"unread plate": 1})
        elif read.plate is not None and stay.plate is None:
            # Dating a pass much further back would make it late.
            held = _pass(origin, read, read.plate, max(stay.first, read.start - self._gap // 2))
            held.track = track
            self.held.add(held)
        elif held is None:
            self._memory.note(place, f"={stay.plate}", read.start, last, now)
            self._findings.skip({REPEAT if read.plate == stay.plate else "late correction": 1})
        else:
            self._findings.skip({REPEAT if read.plate else "unread plate": 1})
        if held is not None:
            self._refine(held, read)
            stay.plate = held.object
            if read.kind == "ended":
                self.held.settle(track)

    def _refine(self, held: Pass, read: Read) -> None:
        before = held.readings and held.object
        if read.plate is not None:
            # A vendor that reports events has counted its own frames.
            held.read_as(read.plate, read.score, votes=int(read.kind == "track"))
        held.enter, held.first = min(held.enter, read.start), min(held.first, read.start)
        held.exit, held.last = max(held.exit, read.end), max(held.last, read.start, read.end)
        if held.object != before:
            held.patience = TRACK_PATIENCE if read.kind == "track" else EVENT_PATIENCE

    def _names_by_track(self, read: Read) -> bool:
        """Where plates are read, a track id is local to its camera and only dates the pass."""
        if self._options.identity != "auto" or self._reads_plates:
            return self._options.identity == "track"
        self._guesses += 1
        if read.advice and not self._options.key:
            self._findings.note(f"vehicles are named by their track ids; {read.advice}", "labels")
        if self._guesses == _GUESSES_BEFORE_A_NOTE:
            self._findings.note(_TRACKS_AS_IDS)
        return True

    def _at_own_camera(self, read: Read) -> Read:
        """The first device to use a camera's name keeps it. Another gets its own id in front."""
        place = self._memory.place(read.site, read.camera)
        if len(self._devices) < _MOST_DEVICES:
            self._devices.setdefault(place, read.device or "")
        if self._devices.get(place, read.device) == read.device:
            return read
        name = f"{read.device}/{read.camera}"[:MAX_ID_LENGTH]
        self._findings.note(
            f"two devices call their camera {read.camera!r}, so the later one's is named {name!r}"
        )
        return read._replace(camera=name)


def _pass(origin: int, read: Read, name: str, enter: int) -> Pass:
    last = max(read.start, read.end)
    return Pass(origin, name, read.camera, read.site, enter, read.end, read.start, last)
