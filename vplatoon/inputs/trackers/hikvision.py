"""Hikvision's ISAPI `EventNotificationAlert`, in XML or as the same in JSON."""

import re

from msgspec import Struct, field

from ..options import InputOptions
from .detection import Detection, Id, Message, Skip, Time, Vendor, fitted

#: The names that cameras have when they leave the factory.
_FACTORY_NAME = re.compile(r"(ip ?)?camera ?0*1|ip capture camera|ipc(amera)?|", re.IGNORECASE)
#: Chinese firmware writes the plate's colour in front of the province's character.
_COLOUR = re.compile(r"^(黄绿|渐变绿|[蓝黄白黑绿])(?=[\u4e00-\u9fff][A-Z])")
_ROOT = "EventNotificationAlert"


class _Anpr(Struct, rename="camel"):
    license_plate: Id | None = None


class _Notification(Struct, rename="camel"):
    date_time: Time
    anpr: _Anpr | str = field(name="ANPR")
    channel_name: Id = ""
    channel: Id = field(name="channelID", default=1)
    device: Id | None = field(name="deviceID", default=None)
    mac_address: str | None = None
    ip_address: str | None = None


def _marks(message: Message) -> bool:
    is_event = "ANPR" in message or message.keys() >= {"eventType", "eventState"}
    return _ROOT in message or ("dateTime" in message and is_event and _is_bare(message))


def _is_bare(message: Message) -> bool:
    """A flat row that borrows the names has its plate at the top."""
    return "plate" not in message and "licensePlate" not in message


def _read(message: Message, _: InputOptions) -> list[Detection | Skip]:
    message = inner if isinstance(inner := message.get(_ROOT), dict) else message
    if "ANPR" not in message and "eventType" in message:
        # An idle camera sends `videoloss`, inactive, as its heartbeat.
        is_idle = message["eventType"] in ("heartBeat", "videoloss")
        return ["heartbeat" if is_idle else "other event"]
    event = fitted(message, _Notification)
    plate = "" if isinstance(event.anpr, str) else str(event.anpr.license_plate or "")
    device, camera = event.mac_address or event.ip_address or event.device, event.channel_name
    if device and _FACTORY_NAME.fullmatch(str(camera)):
        camera = device if str(event.channel) == "1" else f"{device}/{event.channel}"
    plate = _COLOUR.sub("", plate)
    return [Detection(camera or None, event.date_time, None, plate, device=device)]


HIKVISION = Vendor("hikvision", _marks, _read)
