"""NVIDIA Metropolis multi-camera tracking: a global id, with all the stays matched to it so far."""

from msgspec import Struct

from ..options import InputOptions
from .detection import Detection, Id, Message, Time, Vendor, fitted, track_id


class _Matched(Struct, rename="camel"):
    sensor_id: Id
    timestamp: Time
    end: Time | None = None


class _GlobalTrack(Struct, rename="camel"):
    global_id: Id
    matched: list[_Matched] | None = None


def _read(message: Message, _: InputOptions) -> list[Detection]:
    track = fitted(message, _GlobalTrack)
    return [
        Detection(
            stay.sensor_id, stay.timestamp, stay.end, None, track_id(track.global_id), "global"
        )
        for stay in track.matched or ()
    ]


METROPOLIS = Vendor("metropolis", lambda m: m.keys() >= {"globalId", "matched"}, _read)
