"""NVIDIA DeepStream's two JSON schemas, as `nvmsgconv` writes them.

Made from event data, an object has vehicle attributes, with the plate in a fixed place. Made from
frame data (`dsmeta_payload.cpp`), it has its classifiers' labels, under names that the user chose.
"""

import re
from typing import Any

from msgspec import Struct, field

from ..options import InputOptions
from .detection import Detection, Id, Message, Skip, Time, Vendor, fitted, track_id

_NOT_VEHICLES: dict[str, Skip] = {
    "person": "person",
    "people": "person",
    "pedestrian": "person",
    "face": "face",
}
_NUMBER = re.compile(r"-?\d[\d.e+-]*")
#: In the minimal schema: type, make, model, colour, plate and region.
_VEHICLE_FIELDS, _PLATE_FIELD = 6, 4
#: What an object of the full schema has beside its label.
_PARTS = {"bbox", "location", "coordinate", "vehicle", "pose", "embedding", "lidar"}


class _Sensor(Struct):
    id: Id


class _Vehicle(Struct):
    license: Id | None = None
    confidence: float | str | None = None


class _Object(Struct):
    id: Id = ""
    vehicle: _Vehicle | None = None


class _Event(Struct):
    type: Any = None


class _Full(Struct):
    sensor: _Sensor
    timestamp: Time = field(name="@timestamp")
    object: _Object | None = None
    event: _Event | None = None


class _Minimal(Struct, rename="camel"):
    sensor_id: Id
    timestamp: Time = field(name="@timestamp")
    objects: list[str] | None = None


def _read_full(message: Message, options: InputOptions) -> list[Detection | Skip]:
    full = fitted(message, _Full)
    if full.object is None:
        return ["heartbeat"]
    if full.event and full.event.type == "parked":
        return ["parked car"]
    labels = {key: part for key, part in message["object"].items() if isinstance(part, dict)}
    if others := [_NOT_VEHICLES[key.lower()] for key in labels if key.lower() in _NOT_VEHICLES]:
        return [others[0]]
    vehicle = full.object.vehicle or _Vehicle()
    seen = full.sensor.id, full.timestamp, None, vehicle.license, track_id(full.object.id)
    found = Detection(*seen, score=vehicle.confidence)
    if vehicle.license and not options.plate_label:
        return [found]
    return [_with_labels(found, labels, (options.plate_label or "").lower())]


def _with_labels(found: Detection, labels: dict[str, Message], wanted: str) -> Detection:
    """A classifier's text is at LABEL.CLASSIFIER. Either name will do, if it picks out one text."""
    texts = [
        (label, classifier, text)
        for label, part in labels.items()
        for classifier, text in part.items()
        if isinstance(text, str) and (wanted or label not in _PARTS)
    ]
    named = [each for each in texts if wanted in (each[1].lower(), ".".join(each[:2]).lower())]
    named = named or [each for each in texts if wanted == each[0].lower()]
    if wanted and len(named) == 1:
        return found._replace(plate=named[0][2], score=labels[named[0][0]].get("confidence"))
    return found._replace(advice=_advice(texts[0][1])) if texts else found


def _read_minimal(message: Message, options: InputOptions) -> list[Detection | Skip]:
    frame = fitted(message, _Minimal)
    return [_minimal_object(frame, text, options.plate_label) for text in frame.objects or ()]


def _minimal_object(frame: _Minimal, text: str, plate_label: str | None) -> Detection | Skip:
    """The text is id|left|top|right|bottom|label, then perhaps |#|attribute|...|confidence."""
    box, *sections = (section.split("|") for section in text.split("|#|"))
    label, attributes = box[5] if len(box) > 5 else "", sections[0] if sections else []
    if label.lower() in _NOT_VEHICLES:
        return _NOT_VEHICLES[label.lower()]
    score = attributes.pop() if len(attributes) > 1 and _NUMBER.fullmatch(attributes[-1]) else None
    places = {f"{label}.{n}".lower(): n - 1 for n in range(1, len(attributes) + 1) if plate_label}
    place = places.get((plate_label or "").lower())
    if place is None and len(attributes) == _VEHICLE_FIELDS:
        place = _PLATE_FIELD
    elif attributes and label.lower() == (plate_label or "#").lower():
        place = 0
    plate, advice = (None, _advice(label)) if place is None else (attributes[place], None)
    found = Detection(frame.sensor_id, frame.timestamp, None, plate, track_id(box[0]), score=score)
    return found._replace(advice=advice) if attributes else found


def _advice(name: str) -> str:
    return f"if the label {name[:40]!r} holds plates, set --plate-label {name[:40]}"


FULL = Vendor("deepstream", lambda m: m.keys() >= {"@timestamp", "sensor", "object"}, _read_full)
MINIMAL = Vendor("deepstream-minimal", lambda m: m.keys() >= {"sensorId", "objects"}, _read_minimal)
