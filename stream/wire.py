"""What stands on the public topics besides sightings: end markers, and alerts in parts."""

from typing import Literal

import msgspec

from vplatoon.errors import InputError
from vplatoon.model import ALERT_SCHEMA, DEFAULT_SITE, Alert, to_id

#: An alert's header. It rises only if the state behind `seq` was lost, and `seq` starts afresh.
EPOCH_HEADER = "epoch"
#: A header on the incidents topic: that topic's own count, which rises by one for each site.
SEQ_HEADER = "seq"

_LONGEST_MARKER = 4096
_encode = msgspec.json.Encoder().encode


class EndMarker(msgspec.Struct, forbid_unknown_fields=True):
    """A site's input ends here. Markers with one `id` are copies, and end it once."""

    type: Literal["end"]
    site: str | int = DEFAULT_SITE
    id: str | None = None


class Part(msgspec.Struct, tag="part", tag_field="type"):
    """A piece of the JSON of an alert that is too big for one record."""

    schema: int
    site: str
    seq: int
    part: int
    parts: int
    data: bytes


_decode_marker = msgspec.json.Decoder(EndMarker).decode


def as_end_marker(value: bytes) -> EndMarker | None:
    if b'"end"' not in value or len(value) > _LONGEST_MARKER:
        return None
    try:
        marker = _decode_marker(value)
        return EndMarker("end", to_id(marker.site, "site"), marker.id)
    except (msgspec.DecodeError, UnicodeError, InputError):
        return None


def alert_values(alert: Alert, room: int) -> list[bytes]:
    """The values of the records that carry an alert, each of at most `room` bytes."""
    return in_parts(_encode(alert), alert.site, alert.seq, room)


def in_parts(whole: bytes, site: str, seq: int, room: int) -> list[bytes]:
    """The JSON of an alert or an incident event as it is, or else cut to fit `room` bytes."""
    if len(whole) <= room:
        return [whole]
    frame = len(_encode(Part(ALERT_SCHEMA, site, seq, len(whole), len(whole), b"")))
    size = max((room - frame) // 4, 1) * 3
    pieces = [whole[low : low + size] for low in range(0, len(whole), size)]
    return [
        _encode(Part(ALERT_SCHEMA, site, seq, number, len(pieces), piece))
        for number, piece in enumerate(pieces)
    ]
