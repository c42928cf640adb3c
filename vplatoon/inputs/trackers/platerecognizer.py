"""Plate Recognizer: a webhook's body, or a line of its own log, which is that body's `data`."""

from msgspec import Struct

from ..options import InputOptions
from .detection import Detection, Id, Message, Skip, Time, Vendor, fitted


class _Candidate(Struct):
    value: str | None = None


class _Props(Struct):
    plate: list[_Candidate] = []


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
    timestamp: Time
    results: list[_Result]
    camera_id: Id | None = None


class _HookBody(Struct):
    data: _Recognition


def _is_logged(message: Message) -> bool:
    has_source = "camera_id" in message or "filename" in message
    return has_source and "timestamp" in message and isinstance(message.get("results"), list)


def _read(message: Message, _: InputOptions) -> list[Detection | Skip]:
    hook, data = message.get("hook"), message.get("data")
    event = hook.get("event") if isinstance(hook, dict) else None
    if event not in (None, "recognition") and not (isinstance(data, dict) and "results" in data):
        return ["other event"]
    is_logged = "results" in message and data is None
    found = fitted(message, _Recognition) if is_logged else fitted(message, _HookBody).data
    return [Detection(found.camera_id, found.timestamp, None, r.text()) for r in found.results]


PLATE_RECOGNIZER = Vendor(
    "platerecognizer", lambda m: m.keys() >= {"hook", "data"} or _is_logged(m), _read
)
