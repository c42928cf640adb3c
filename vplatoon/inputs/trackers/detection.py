"""What all vendors' messages are turned into."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

import msgspec

from ...errors import InputError
from ..options import InputOptions

T = TypeVar("T")

Id = str | int
Time = str | int | float
Message = dict[str, Any]
#: Why a message, or an object in one, is no sighting.
Skip = Literal[
    "heartbeat", "other event", "false positive", "preview", "parked car", "face", "person"
]
#: What a detection's `track` is.
#:   track   the camera's own id for a moving object, which it may use again later
#:   global  an id that is the same at every camera
#:   open    the id of an event that may be reported again, with a better reading
#:   ended   the id of an event, in its last report
#:   frame   no id: one frame's reading, from a reader that may also send groups
#:   group   no id: a reader's own summary of its frames
Kind = Literal["track", "global", "open", "ended", "frame", "group"]

_UNTRACKED = {"", "-1", str(2**64 - 1)}


class Detection(NamedTuple):
    """An object in view from `start` to `end`. It has a plate, a tracker's own id, or both.

    `score` says how sure the reading is. `device` tells apart cameras that were given one name.
    `advice` is for a user whose objects are named by their tracks, for want of a plate.
    """

    camera: Id | None
    start: Time
    end: Time | None = None
    plate: Id | None = None
    track: Id | None = None
    kind: Kind = "track"
    score: float | str | None = None
    device: Id | None = None
    advice: str | None = None


class Vendor(NamedTuple):
    """`marks` tells its messages from all others, and `read` says what one holds."""

    name: str
    marks: Callable[[Message], bool]
    read: Callable[[Message, InputOptions], Sequence[Detection | Skip]]
    #: The unit of a time that is too small to show its own.
    time_unit: str | None = None


def fitted(message: Any, layout: type[T]) -> T:
    """A message as its vendor's layout, or an error that says where it differs."""
    try:
        return msgspec.convert(message, layout, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        reason = error if isinstance(error, msgspec.ValidationError) else "invalid Unicode"
        raise InputError(f"it does not fit the --input-format: {reason}") from None


def track_id(id: Id) -> str | None:
    """A tracker's id, or None for those that stand for an object that is not tracked."""
    return None if str(id).strip() in _UNTRACKED else str(id).strip()
