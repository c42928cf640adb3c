"""The records of the alerts topic and the incidents topic, as messages."""

from collections.abc import Callable
from typing import Any

import msgspec

from vplatoon.incidents.incident import IncidentEvent
from vplatoon.model import ALERT_SCHEMA, Alert, ClosedAlert, PlatoonAlert

from ...wire import EPOCH_HEADER, SEQ_HEADER, Part
from ..borrowed import LogRecord


class UnknownMessage(msgspec.Struct):
    """What is known of a message whose type a later release has added."""

    schema: int
    type: str
    site: str
    seq: int | None = None
    as_of: float = 0.0


Message = Alert | IncidentEvent | UnknownMessage
#: A message with its epoch, if it has one, its place in the topic's count, and its JSON.
Numbered = tuple[Message, int | None, int, bytes]


class _RelayedPlatoon(PlatoonAlert, frozen=True, tag="platoon"):
    passes: msgspec.Raw  # type: ignore[assignment]


class _RelayedClosed(ClosedAlert, frozen=True, tag="closed"):
    passes: msgspec.Raw  # type: ignore[assignment]


_decode_alert = msgspec.json.Decoder(Alert | Part).decode
_decode_relayed = msgspec.json.Decoder(_RelayedPlatoon | _RelayedClosed).decode
_decode_event = msgspec.json.Decoder(IncidentEvent).decode
_decode_unknown = msgspec.json.Decoder(UnknownMessage).decode
_DECODERS: dict[str, Callable[[bytes], Any]] = {
    **{kind.__struct_config__.tag: _decode_alert for kind in (*Alert.__args__, Part)},
    **dict.fromkeys(("formed", "changed", "ended"), _decode_event),
}


class MessageDecoder:
    """Decodes one partition's records in their order, and joins those that came in parts.

    Parts may repeat, and other sites' messages may come between them. With `relays`, a platoon's
    `passes` stay JSON, which is much faster for one who only writes them out again.
    """

    def __init__(self, relays: bool = False) -> None:
        self._usual = _decode_relayed if relays else _decode_alert
        self._open: dict[tuple[str, int, int], tuple[int, dict[int, bytes]]] = {}

    def decode(self, record: LogRecord) -> Numbered | None:
        """None while parts are missing. Raise `ValueError` for a record that is no message."""
        value = record.value or b""
        try:
            # JSON that is spread over lines must be decoded whole, to be written on one.
            message = _decode(value) if b"\n" in value else self._usual(value)
        except (ValueError, msgspec.DecodeError, RecursionError):
            message = _decode(value)
        if type(message) is Part:
            if (whole := self._join(message, record.offset)) is None:
                return None
            value, message = whole, _decode(whole)
        headers = dict(record.headers)
        epoch, seq = headers.get(EPOCH_HEADER), headers.get(SEQ_HEADER)
        number = int(seq) if seq else getattr(message, "seq", None)
        if message.schema != ALERT_SCHEMA:
            raise ValueError(f"it has schema {message.schema}; upgrade vplatoon")
        if number is None or type(message) is Part:
            raise ValueError("it has no seq")
        if self._open:  # A site's parts are of no use once its next message is whole.
            self._open = {key: held for key, held in self._open.items() if key[0] != message.site}
        return message, int(epoch) if epoch else None, number, value

    def restart_at(self, offset: int) -> int:
        """Where to read again in order to have what comes from `offset` on, parts and all."""
        return min(offset, *(first for first, _ in self._open.values())) if self._open else offset

    def _join(self, part: Part, offset: int) -> bytes | None:
        _, pieces = self._open.setdefault((part.site, part.seq, part.parts), (offset, {}))
        if 0 <= part.part < part.parts:
            pieces[part.part] = part.data
        if len(pieces) < part.parts:
            return None
        del self._open[part.site, part.seq, part.parts]
        return b"".join(piece for _, piece in sorted(pieces.items()))


def _decode(value: bytes) -> Any:
    try:
        outline = _decode_unknown(value)
        is_known = outline.schema == ALERT_SCHEMA and outline.type in _DECODERS
        return _DECODERS[outline.type](value) if is_known else outline
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError("it is not an alert") from error
