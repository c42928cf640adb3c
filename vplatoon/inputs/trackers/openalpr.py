"""OpenALPR and Rekor Scout: `alpr_results` for each frame, and `alpr_group` for each vehicle."""

from msgspec import Struct

from ..options import InputOptions
from .detection import Detection, Id, Message, Skip, Vendor, fitted


class _PlateGroup(Struct):
    camera_id: Id
    epoch_start: int | float
    epoch_end: int | float | None = None
    best_plate_number: Id | None = None
    agent_uid: Id | None = None
    is_preview: bool | int | None = False
    is_parked: bool | int | None = False


class _FramePlate(Struct):
    plate: Id | None = None


class _FrameResults(Struct):
    epoch_time: int | float
    results: list[_FramePlate]
    camera_id: Id | None = None
    site_id: Id | None = None
    agent_uid: Id | None = None


def _read(message: Message, _: InputOptions) -> list[Detection | Skip]:
    kind = message.get("data_type", "alpr_group")
    if kind == "alpr_results":
        return list(_from_frame(fitted(message, _FrameResults)))
    if kind != "alpr_group":
        # An `alpr_alert` only repeats a group.
        return ["heartbeat" if kind == "heartbeat" else "other event"]
    group = fitted(message, _PlateGroup)
    if group.is_preview or group.is_parked:
        return ["preview" if group.is_preview else "parked car"]
    seen = group.camera_id, group.epoch_start, group.epoch_end, group.best_plate_number
    return [Detection(*seen, kind="group", device=group.agent_uid)]


def _from_frame(frame: _FrameResults) -> list[Detection]:
    camera = frame.camera_id
    if frame.site_id and camera is not None:
        # The open-source daemon numbers its cameras from 1 on each machine.
        camera = f"{frame.site_id}/{camera}"
    return [
        Detection(camera, frame.epoch_time, None, read.plate, kind="frame", device=frame.agent_uid)
        for read in frame.results
    ]


OPENALPR = Vendor("openalpr", lambda message: "data_type" in message, _read, time_unit="ms")
