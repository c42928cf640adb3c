"""The frame around the records that workers write for each other: a mark, a version, msgpack."""

from typing import TypeVar

import msgspec

from vplatoon.errors import VPlatoonError

_MARK, _VERSION = b"\xc1VP", 2

T = TypeVar("T")


def frame(message: msgspec.Struct) -> bytes:
    """A record's value. It has the lowest version that will do, so that older workers can help."""
    return _MARK + bytes([getattr(message, "since", 1)]) + msgspec.msgpack.encode(message)


def unframe(value: bytes | None, decoder: "msgspec.msgpack.Decoder[T]") -> T | None:
    """None for a damaged or stray record. One from a later release must not be passed over."""
    if not value or not value.startswith(_MARK) or len(value) == len(_MARK):
        return None
    if (version := value[len(_MARK)]) > _VERSION:
        raise VPlatoonError(
            f"another worker wrote records of version {version}, and this release reads up to "
            f"{_VERSION}: upgrade it"
        )
    try:
        return decoder.decode(memoryview(value)[len(_MARK) + 1 :])
    except (msgspec.DecodeError, UnicodeError):
        return None
