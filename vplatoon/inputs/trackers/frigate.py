"""Frigate: the topics `frigate/events` and `frigate/tracked_object_update`, and `/api/events`.

All three report one vehicle under one event id, and may correct its plate as it comes nearer.
"""

from msgspec import Struct

from ..options import InputOptions
from .detection import Detection, Id, Kind, Message, Skip, Time, Vendor, fitted

_UPDATES = ("lpr", "face", "description", "classification")


class _Reading(Struct, kw_only=True):
    recognized_license_plate: str | tuple[str | None, float | None] | None = None
    recognized_license_plate_score: float | None = None


class _FrigateEvent(_Reading, kw_only=True):
    camera: Id
    start_time: Time
    id: Id | None = None
    label: str | None = None
    end_time: Time | None = None
    false_positive: bool | None = False
    stationary: bool | None = False
    position_changes: int | None = 0
    #: The API keeps the reading here.
    data: _Reading | None = None


class _Change(Struct):
    after: _FrigateEvent


class _PlateUpdate(Struct):
    camera: Id
    timestamp: Time
    id: Id | None = None
    plate: Id | None = None
    score: float | None = None


def _is_update(message: Message) -> bool:
    return message.get("type") in _UPDATES and "id" in message and "site" not in message


def _is_from_api(message: Message) -> bool:
    if not message.keys() >= {"id", "camera", "start_time"}:
        return False
    data = message.get("data")
    places = [message, data] if isinstance(data, dict) else [message]
    has_reading = any("recognized_license_plate" in place for place in places)
    return has_reading or ("label" in message and ("data" in message or "has_clip" in message))


def _read(message: Message, _: InputOptions) -> list[Detection | Skip]:
    if "after" in message or not (_is_update(message) or "start_time" in message):
        return [_from_event(fitted(message, _Change).after, message.get("type") == "end")]
    if "start_time" in message:
        return [_from_event(fitted(message, _FrigateEvent), False)]
    if message["type"] != "lpr":
        return ["face" if message["type"] == "face" else "other event"]
    read = fitted(message, _PlateUpdate)
    return [Detection(read.camera, read.timestamp, None, read.plate, read.id, "open", read.score)]


def _from_event(event: _FrigateEvent, is_last: bool) -> Detection | Skip:
    if event.false_positive:
        return "false positive"
    if event.label in ("person", "face"):
        return "person" if event.label == "person" else "face"
    # A car that waits at a light is stationary too, but it has moved before.
    if event.stationary and not event.position_changes:
        return "parked car"
    reading = event.data if event.data and not event.recognized_license_plate else event
    plate, score = reading.recognized_license_plate, reading.recognized_license_plate_score
    text, score = plate if isinstance(plate, tuple) else (plate, score)
    kind: Kind = "ended" if is_last or event.end_time is not None else "open"
    return Detection(event.camera, event.start_time, event.end_time, text, event.id, kind, score)


FRIGATE = Vendor("frigate", lambda m: "after" in m or _is_update(m) or _is_from_api(m), _read)
