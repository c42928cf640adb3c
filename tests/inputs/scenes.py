"""One simulated scene, and the messages that each tracker would send for it."""

import json
from datetime import UTC, datetime

from vplatoon.model import Sighting
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation

FORMATS = (
    "deepstream",
    "deepstream-minimal",
    "metropolis",
    "frigate",
    "openalpr",
    "platerecognizer",
)
#: When a vehicle is in view, counted from its enter time.
FRAMES = (0.0, 0.5, 1.0, 2.0)


def scene():
    """Ten minutes of a small city, with plates for ids and times to the millisecond."""
    city = Simulation(Scenario(seed=3, cameras=36, vehicles=12, platoons=60))
    plates = {}
    return [
        Sighting(f"TEST{plates.setdefault(s.object, len(plates)):03}", s.camera, round(s.enter, 3))
        for s in city.whole(duration=600).table
    ]


def decoded(decoder, records):
    """All the sightings in the records, those that the decoder holds back too."""
    return [*decoder.decode(records).table, *decoder.release().table]


def iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def messages(format, sightings):
    """The feed in sending order, with repeats, heartbeats, unread plates and untidy spellings."""
    timed, earlier = [], {}
    for number, sighting in enumerate(sightings):
        passes = earlier.setdefault(sighting.object, [])
        passes.append(sighting)
        timed += _WRITERS[format](sighting, number, passes)
    timed.sort(key=lambda pair: pair[0])
    return [json.dumps(message).encode() for _, message in timed]


def _spelled(sighting, number):
    plate = sighting.object
    return (plate, plate.lower(), f"{plate[:4]}-{plate[4:]}", f"{plate[:4]} {plate[4:]}")[
        number % 4
    ]


def deepstream(camera, time, track, plate):
    vehicle = {"id": str(track), "vehicle": {"type": "van", "license": plate}}
    return {"@timestamp": iso(time), "sensor": {"id": camera}, "object": vehicle}


def _deepstream(sighting, number, _):
    """Track ids are a camera's own, and most plates are read only from the second frame."""
    for frame, delay in enumerate(FRAMES):
        time, plate = sighting.enter + delay, _spelled(sighting, number)
        yield time, deepstream(sighting.camera, time, number, plate if frame or not number else "")
        yield time, deepstream(sighting.camera, time, -1 - number % 2, "")


def _deepstream_minimal(sighting, number, _):
    for frame, delay in enumerate(FRAMES):
        time, plate = sighting.enter + delay, _spelled(sighting, number)
        objects = [
            f"{number}|300|210|480|330|Vehicle|#|van|Acme|Z|grey|{plate}|XX|0.91",
            f"{2**64 - 1}|20|200|150|290|Vehicle",
        ]
        head = {"version": "4.0", "id": frame, "@timestamp": iso(time), "sensorId": sighting.camera}
        yield time, {**head, "objects": objects}
        yield time, {**head, "objects": []}


def _metropolis(sighting, number, passes):
    matched = [
        {"sensorId": s.camera, "objectId": "1", "timestamp": iso(s.enter), "end": iso(s.enter + 2)}
        for s in passes
    ]
    yield sighting.enter + 2, {"globalId": sighting.object, "matched": matched}


def _frigate(sighting, number, _):
    plate = _spelled(sighting, number)
    for delay, kind, read in ((0, "new", None), (1, "update", [plate, 0.9]), (2, "end", plate)):
        after = {
            "id": f"{sighting.enter}-{number}",
            "camera": sighting.camera,
            "false_positive": False,
            "start_time": sighting.enter,
            "end_time": sighting.enter + 2 if kind == "end" else None,
            "recognized_license_plate": read,
        }
        yield sighting.enter + delay, {"type": kind, "before": {}, "after": after}


def _openalpr(sighting, number, _):
    start = round(sighting.enter * 1000)
    group = {"data_type": "alpr_group", "camera_id": sighting.camera, "epoch_start": start}
    yield sighting.enter, {"data_type": "heartbeat", "timestamp": start}
    for plate in (_spelled(sighting, number), "UNKNOWN"):
        yield sighting.enter + 2, {**group, "epoch_end": start + 2000, "best_plate_number": plate}


def _platerecognizer(sighting, number, _):
    plate = sighting.object.lower()
    read = {"props": {"plate": [{"value": plate, "score": 0.9}]}} if number % 2 else plate
    yield sighting.enter, {"hook": {"event": "video_file"}, "data": {"camera_id": sighting.camera}}
    for time in (sighting.enter, sighting.enter + 1):
        stamp = iso(time).replace("T", " ").replace("Z", "+00:00") if number % 3 else iso(time)
        results = [{"plate": read}, {"plate": None}]
        data = {"camera_id": sighting.camera, "timestamp": stamp, "results": results}
        yield time, {"hook": {"event": "recognition"}, "data": data}


_WRITERS = dict(
    zip(
        FORMATS,
        (_deepstream, _deepstream_minimal, _metropolis, _frigate, _openalpr, _platerecognizer),
        strict=True,
    )
)
