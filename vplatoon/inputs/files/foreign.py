"""Formats that are not read. Each is named, with what to do about it."""

import re

PROTOBUF = (
    "protobuf, which vplatoon does not read; have the sender write JSON "
    "(in DeepStream, set the payload type to 0 or 1)"
)
_UNPACK, _EXPORT = "; unpack it, or pipe it in", "; export its table as CSV or Parquet"
_PICTURES = "; vplatoon reads what a tracker or a plate reader has made of such pictures"
_SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    rb"BZh\d1AY": f"compressed with bzip2{_UNPACK}",
    rb"\xfd7zXZ": f"compressed with xz{_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd{_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with lz4{_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "a 7z, rar or tar archive; unpack it",
    rb"Obj\x01": f"Avro{_EXPORT}",
    rb"ARROW1\0": f"an Arrow or Feather file{_EXPORT}",
    rb"ORC[\0-\x08\x11]": f"an ORC file{_EXPORT}",
    rb"SQLite format 3\0": f"an SQLite database{_EXPORT}",
    rb"%PDF-": f"a PDF document{_EXPORT}",
    rb"(?i:\s*<!doctype html|\s*<html)": f"a web page{_EXPORT}",
    rb"\xff\xd8\xff|\x89PNG": f"an image{_PICTURES}",
    rb"\0...ftyp|\x1a\x45\xdf\xa3|RIFF....AVI ": f"a video{_PICTURES}",
}
_PLAIN_TEXT = bytes(range(32, 127)) + b"\t\n\r"
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_VARINT = re.compile(rb"[\x80-\xff]{0,9}[\0-\x7f]")
#: The bytes of a protobuf field, by its wire type, where they are fixed.
_FIXED_BYTES = {1: 8, 5: 4}


def foreign_format(head: bytes) -> str | None:
    """What the first bytes of a file or a record show it to be, in words that follow "is"."""
    # Most inputs are plain text, which need not wait for the patterns to be compiled.
    if not head[:300].translate(None, _PLAIN_TEXT) and head.lstrip()[:1] not in b"<%":
        return None
    for signature, what in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return what
    if not _CONTROL.search(head, 0, 64):
        return None
    # In a file, each message may stand behind its length.
    length = _VARINT.match(head)
    starts = (0, 4, length.end() if length else 0)
    return PROTOBUF if any(_has_fields(head, start) for start in starts) else None


def _has_fields(data: bytes, place: int) -> bool:
    """Protobuf has no signature. But it starts with fields that have small, rising numbers."""
    last = 1
    for count in range(1, 4):
        key, number = data[place : place + 1], _VARINT.match(data, place + 1)
        if not key or not number or not last <= key[0] >> 3 < 16:
            return False
        last, wire_type = key[0] >> 3, key[0] & 7
        if wire_type in _FIXED_BYTES:
            place += 1 + _FIXED_BYTES[wire_type]
        elif wire_type in (0, 2):
            size = sum((byte & 127) << 7 * n for n, byte in enumerate(number[0]))
            place = number.end() + (size if wire_type else 0)
        else:
            return False
        if place == len(data):
            return count > 1
    return True
