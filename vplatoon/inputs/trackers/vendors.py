"""What each vendor's message says, as detections. A message with none is a heartbeat."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct, field

from ...errors import InputError

Id = str | int
Time = str | int | float

_SCORE = re.compile(r"-?\d[\d.e+-]*")
_UNTRACKED = {"", "-1", str(2**64 - 1)}
#: In DeepStream's minimal schema: type, make, model, colour, plate, region and, in most releases,
#: a confidence.
_VEHICLE_FIELDS, _PLATE_FIELD = 6, 4


class Detection(NamedTuple):
    """An object in view from `start` to `end`. It has a plate, a tracker's own id, or both."""

    camera: Id
    start: Time
    end: Time | None = None
    plate: Id | None = None
    track: Id | None = None


class _Sensor(Struct):
    id: Id


class _Vehicle(Struct):
    license: Id | None = None


class _Object(Struct):
    id: Id = ""
    vehicle: _Vehicle | None = None


class _DeepStream(Struct):
    sensor: _Sensor
    timestamp: Time = field(name="@timestamp")
    object: _Object | None = None

    def detections(self) -> list[Detection]:
        if self.object is None:
            return []
        plate = self.object.vehicle.license if self.object.vehicle else None
        return [Detection(self.sensor.id, self.timestamp, None, plate, _track(self.object.id))]


class _DeepStreamMinimal(Struct, rename="camel"):
    sensor_id: Id
    timestamp: Time = field(name="@timestamp")
    objects: list[str] | None = None

    def detections(self) -> list[Detection]:
        return [
            Detection(
                self.sensor_id, self.timestamp, None, _plate(text), _track(text.split("|")[0])
            )
            for text in self.objects or ()
        ]


def _track(id: Id) -> str | None:
    return None if str(id).strip() in _UNTRACKED else str(id).strip()


def _plate(text: str) -> str | None:
    """Only the vehicle attributes give the plate a fixed place. Classifier labels do not."""
    sections = text.split("|#|")
    attributes = sections[1].split("|") if len(sections) > 1 else []
    if attributes and _SCORE.fullmatch(attributes[-1]):
        attributes.pop()
    return attributes[_PLATE_FIELD] if len(attributes) == _VEHICLE_FIELDS else None


class _Matched(Struct, rename="camel"):
    sensor_id: Id
    timestamp: Time
    end: Time | None = None


class _Metropolis(Struct, rename="camel"):
    global_id: Id
    matched: list[_Matched] | None = None

    def detections(self) -> list[Detection]:
        track = _track(self.global_id)
        return [Detection(m.sensor_id, m.timestamp, m.end, None, track) for m in self.matched or ()]


class _FrigateEvent(Struct):
    camera: Id
    start_time: Time
    end_time: Time | None = None
    false_positive: bool | None = False
    recognized_license_plate: str | tuple[str | None, float | None] | None = None


class _Frigate(Struct):
    after: _FrigateEvent

    def detections(self) -> list[Detection]:
        event, plate = self.after, self.after.recognized_license_plate
        if event.false_positive:
            return []
        text = plate[0] if isinstance(plate, tuple) else plate
        return [Detection(event.camera, event.start_time, event.end_time, text)]


class _OpenAlpr(Struct):
    camera_id: Id
    epoch_start: int | float
    epoch_end: int | float | None = None
    best_plate_number: Id | None = None

    def detections(self) -> list[Detection]:
        return [Detection(self.camera_id, self.epoch_start, self.epoch_end, self.best_plate_number)]


class _Reading(Struct):
    value: str | None = None


class _Props(Struct):
    plate: list[_Reading] = []


class _Plate(Struct):
    props: _Props | None = None


class _Result(Struct):
    plate: str | _Plate | None = None
    props: _Props | None = None

    def text(self) -> str | None:
        """A plate that is not text has its readings in `props`, inside it or beside it."""
        if not isinstance(self.plate, _Plate):
            return self.plate
        props = self.plate.props or self.props
        readings = props.plate if props else []
        return readings[0].value if readings else None


class _Recognition(Struct):
    camera_id: Id
    timestamp: Time
    results: list[_Result]


class _PlateRecognizer(Struct):
    data: _Recognition

    def detections(self) -> list[Detection]:
        data = self.data
        return [Detection(data.camera_id, data.timestamp, None, r.text()) for r in data.results]


def _is_recognition(message: dict[str, Any]) -> bool:
    hook, data = message.get("hook"), message.get("data")
    event = hook.get("event") if isinstance(hook, dict) else None
    return event in (None, "recognition") or (isinstance(data, dict) and "results" in data)


class Vendor(NamedTuple):
    """`keys` mark its messages. Those that `has_news` denies are heartbeats or other events."""

    layout: type[Any]
    keys: frozenset[str]
    has_news: Callable[[dict[str, Any]], bool] = lambda _: True
    time_unit: str | None = None
    #: Whether its tracks are the same across cameras by design.
    global_tracks: bool = False

    def detections(self, message: Any) -> list[Detection]:
        if isinstance(message, dict) and not self.has_news(message):
            return []
        try:
            return list(msgspec.convert(message, self.layout).detections())
        except (msgspec.ValidationError, UnicodeError) as error:
            reason = error if isinstance(error, msgspec.ValidationError) else "invalid Unicode"
            raise InputError(f"it does not fit the --input-format: {reason}") from None


VENDORS = {
    "deepstream": Vendor(_DeepStream, frozenset({"@timestamp", "sensor", "object"})),
    "deepstream-minimal": Vendor(_DeepStreamMinimal, frozenset({"sensorId", "objects"})),
    "metropolis": Vendor(_Metropolis, frozenset({"globalId", "matched"}), global_tracks=True),
    "frigate": Vendor(_Frigate, frozenset({"after"})),
    "openalpr": Vendor(
        _OpenAlpr,
        frozenset({"data_type"}),
        lambda message: message.get("data_type", "alpr_group") == "alpr_group",
        time_unit="ms",
    ),
    "platerecognizer": Vendor(_PlateRecognizer, frozenset({"hook", "data"}), _is_recognition),
}


def vendor_of(message: Any) -> Vendor | None:
    """The vendor whose marks a message has."""
    if not isinstance(message, dict) or isinstance(message.get("object"), str | int):
        return None
    return next((vendor for vendor in VENDORS.values() if vendor.keys <= message.keys()), None)
