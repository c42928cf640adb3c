"""One convoy, in the whole layout that each vendor's source or documentation gives.

Where a vendor refines a plate or repeats itself, so do these.
"""

import json

from tests.inputs.scenes import iso

START = 1_772_439_300
PLATES, CAMERAS = ("QX41ZZA", "QX52ZZB", "QX63ZZC"), ("elm", "mill", "quay")
#: Number, plate, the camera's number and name, and time.
PASSES = [
    (3 * c + p, plate, c, camera, START + 120 * c + 3 * p)
    for c, camera in enumerate(CAMERAS)
    for p, plate in enumerate(PLATES)
]


def _misread(plate):
    return plate.replace("Z", "2")


def _frigate_object(number, camera, time, **more):
    return {
        "id": f"{time}.0-k{number}",
        "camera": camera,
        "frame_time": time + 1.0,
        "label": "car",
        "sub_label": None,
        "top_score": 0.9,
        "false_positive": False,
        "start_time": time,
        "end_time": None,
        "box": [1, 2, 30, 40],
        "current_zones": [],
        "stationary": False,
        "position_changes": 1,
        "recognized_license_plate": None,
        **more,
    }


def frigate_mqtt(number, plate, _, camera, time):
    new = _frigate_object(number, camera, time)
    person = _frigate_object(100 + number, camera, time, label="person")
    for each in (new, person):
        yield "frigate/events " + json.dumps({"type": "new", "before": each, "after": each})
    for delay, text, score in ((1, _misread(plate), 0.8), (2, plate, 0.95)):
        seen = {"id": new["id"], "camera": camera, "timestamp": time + delay, "name": None}
        read = {"type": "lpr", "plate": text, "score": score, "plate_box": [1, 2, 9, 5]}
        yield "frigate/tracked_object_update " + json.dumps(read | seen)
    end = new | {"end_time": time + 2.5, "recognized_license_plate": [plate, 0.95]}
    yield "frigate/events " + json.dumps({"type": "end", "before": new, "after": end})


def frigate_api(number, plate, _, camera, time):
    data = {"type": "object", "score": 0.9, "box": [0.1, 0.2, 0.3, 0.4], "attributes": []}
    data |= {"recognized_license_plate": plate, "recognized_license_plate_score": 0.9}
    seen = {"id": f"{time}.0-k{number}", "camera": camera, "label": "car", "zones": []}
    times = {"start_time": time, "end_time": time + 2.5, "false_positive": None}
    yield {**seen, **times, "has_clip": True, "sub_label": None, "data": data}


def _alpr_frame(plate, time):
    read = {"plate": plate, "confidence": 90.1, "plate_index": 0, "matches_template": 0}
    read["candidates"] = [{"plate": plate, "confidence": 90.1, "matches_template": 0}]
    head = {"version": 2, "data_type": "alpr_results", "epoch_time": time * 1000}
    return {**head, "img_width": 1280, "regions_of_interest": [], "results": [read]}


def openalpr_daemon(_, plate, __, camera, time):
    for delay in (0, 1):
        yield _alpr_frame(plate, time + delay) | {"camera_id": 1, "site_id": camera, "uuid": "u"}


def rekor(_, plate, place, __, time):
    agent = {"camera_id": 1, "agent_uid": f"AGENT{place}", "agent_type": "alprd"}
    yield _alpr_frame(_misread(plate), time) | agent
    group = {"data_type": "alpr_group", "epoch_start": time * 1000, "epoch_end": time * 1000 + 900}
    group |= {**agent, "is_parked": False, "uuids": ["u1", "u2"], "best_confidence": 91.5}
    yield group | {"is_preview": True, "best_plate_number": _misread(plate)}
    yield (final := group | {"is_preview": False, "best_plate_number": plate})
    yield {"data_type": "alpr_alert", "plate_number": plate, "group": final}
    yield {"data_type": "heartbeat", "timestamp": time * 1000, "video_streams": []}


def platerecognizer_log(_, plate, __, camera, time):
    result = {"plate": plate.lower(), "score": 0.9, "dscore": 0.8, "region": {"code": "gb"}}
    result |= {"vehicle": {"type": "Van", "score": 0.7}, "candidates": [], "position_sec": 2.5}
    stamp = iso(time).replace("T", " ").replace("Z", "+00:00")
    yield {"filename": "a.jpg", "timestamp": stamp, "camera_id": camera, "results": [result]}


def platerecognizer_webhook(*seen):
    for data in platerecognizer_log(*seen):
        yield {
            "hook": {"target": "", "id": data["camera_id"], "event": "recognition"},
            "data": data,
        }


def axis(number, plate, place, _, time):
    camera = {"SerialNumber": f"ACCC8E00000{place}", "ProdShortName": "AXIS P1465-LE-3"}
    for state, text, score in (
        ("new", _misread(plate), 0.6),
        ("update", plate, 0.8),
        ("lost", plate, 0.8),
    ):
        spellings = dict.fromkeys(["plateText", "plateUnicode", "plateUTF8", "plateASCII"], text)
        yield {
            "packetCounter": "1",
            "capture_timestamp": str(time * 1000 + 300 * (state == "update")),
            "datetime": "20260302 091500000",
            **spellings,
            "plateConfidence": str(score),
            "carState": state,
            "carID": str(number % 3),
            "camera_info": camera,
            "sensorProviderID": "defaultID",
        }
    yield {"system": {"timestamp": iso(time)}, "identify": {}, "ALPV": {"numFrames": "9"}}


def hikvision(_, plate, place, __, time):
    def alert(kind, body):
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<EventNotificationAlert version="2.0" xmlns="http://www.isapi.org/ver20/XMLSchema">\n'
            f"<ipAddress>192.0.2.{place}</ipAddress>\n<macAddress>02:00:00:00:00:0{place}"
            f"</macAddress>\n<channelID>1</channelID>\n<dateTime>{iso(time)}</dateTime>\n"
            f"<eventType>{kind}</eventType>\n<eventState>active</eventState>\n"
            f"<channelName>Camera 01</channelName>\n{body}</EventNotificationAlert>"
        )

    pictures = "<pictureInfo><fileName>a.jpg</fileName></pictureInfo>" * 2
    for text in (plate, "unknown"):
        read = f"<licensePlate>{text}</licensePlate><confidenceLevel>97</confidenceLevel>"
        yield alert("ANPR", f"<ANPR>{read}\n<pictureInfoList>{pictures}</pictureInfoList></ANPR>\n")
    yield alert("videoloss", "")


def deepstream_labels(number, plate, _, camera, time):
    for delay, text, score in ((0, _misread(plate), 0.5), (0.2, plate, 0.9)):
        objects = [("car", {"confidence": 0.9, "make": "Acme"}), ("person", {"confidence": 0.9})]
        for n, (label, found) in enumerate([*objects, ("lpd", {"confidence": score, "lpr": text})]):
            box = {"bbox": {"topleftx": 1, "toplefty": 2}, "location": {}, "coordinate": {}}
            head = {"messageid": "m", "mdsversion": "1.0", "@timestamp": iso(time + delay)}
            body = {"id": str(3 * number + n), "speed": 0.0, label: found, **box}
            rest = {"object": body, "event": {"id": "e", "type": ""}, "videoPath": ""}
            yield json.dumps({**head, "sensor": {"id": camera, "type": "Camera"}, **rest}, indent=2)


def deepstream_minimal_labels(number, plate, _, camera, time):
    objects = [f"{number}|1|2|90|40|lpd|#|{plate}|0.9", f"{50 + number}|1|2|90|40|car|#|Acme|0.8"]
    yield {
        "version": "4.0",
        "id": "1",
        "@timestamp": iso(time),
        "sensorId": camera,
        "objects": objects,
    }


def verkada(_, plate, __, camera, time):
    data = {"camera_id": camera, "created": time, "license_plate_number": plate, "crop": [0.1]}
    yield {"org_id": "o", "webhook_type": "lpr", "created_at": time + 1, "data": data}


#: Each layout, and the options that it needs.
LAYOUTS = {
    frigate_mqtt: {},
    frigate_api: {},
    openalpr_daemon: {},
    rekor: {},
    platerecognizer_log: {},
    platerecognizer_webhook: {},
    axis: {},
    hikvision: {},
    deepstream_labels: {"plate_label": "lpr"},
    deepstream_minimal_labels: {"plate_label": "lpd"},
    verkada: {
        "columns": {
            "plate": "data.license_plate_number",
            "camera": "data.camera_id",
            "enter": "data.created",
        }
    },
}


def records_of(layout):
    messages = (message for seen in PASSES for message in layout(*seen))
    return [(each if isinstance(each, str) else json.dumps(each)).encode() for each in messages]
