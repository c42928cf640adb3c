"""AXIS License Plate Verifier's push events: `new`, `update` and `lost`, under one `carID`."""

from msgspec import Struct, field

from ...errors import InputError
from ..options import InputOptions
from .detection import Detection, Id, Kind, Message, Skip, Time, Vendor, fitted

_PLATE_KEYS = ("plateUTF8", "plateText", "plateUnicode", "plateASCII")


class _CameraInfo(Struct, rename="pascal"):
    serial_number: Id | None = None


class _PushEvent(Struct):
    capture_timestamp: Time | None = None
    #: The camera's local time, which is all that early versions send.
    datetime: str | None = None
    state: str | None = field(name="carState", default=None)
    car: Id | None = field(name="carID", default=None)
    confidence: float | str | None = field(name="plateConfidence", default=None)
    name: Id | None = field(name="sensorProviderID", default=None)
    camera_info: _CameraInfo | None = None


def _is_event(message: Message) -> bool:
    has_source = "carState" in message or "sensorProviderID" in message
    return has_source and not message.keys().isdisjoint(_PLATE_KEYS)


def _is_heartbeat(message: Message) -> bool:
    return isinstance(message.get("ALPV"), dict)


def _read(message: Message, _: InputOptions) -> list[Detection | Skip]:
    if _is_heartbeat(message):
        return ["heartbeat"]
    event = fitted(message, _PushEvent)
    if (time := event.capture_timestamp or event.datetime) is None:
        raise InputError("it does not fit the --input-format: it has no `capture_timestamp`")
    plate = next((message[key] for key in _PLATE_KEYS if isinstance(message.get(key), str)), None)
    serial = event.camera_info.serial_number if event.camera_info else None
    is_named = event.name and not str(event.name).startswith("defaultID")
    camera = event.name if is_named else serial or event.name
    kind: Kind = "ended" if event.state == "lost" else "open"
    return [Detection(camera, time, None, plate, event.car, kind, event.confidence, serial)]


AXIS = Vendor("axis", lambda m: _is_event(m) or _is_heartbeat(m), _read, time_unit="ms")
