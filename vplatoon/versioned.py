"""Reading stored state: MessagePack maps that say which version of their format they have."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec

from .errors import VPlatoonError

T = TypeVar("T")


class Versioned(msgspec.Struct):
    """The base of every stored format."""

    version: int


def decode_versioned(data: bytes, layouts: Mapping[int, type[T]], what: str = "the snapshot") -> T:
    """Decode `data` with the layout of its version, or say that it is damaged or too new.

    A format that changes keeps its released layouts in `layouts`, and the caller migrates them.
    """
    try:
        version = msgspec.msgpack.decode(data, type=Versioned).version
        if version not in layouts:
            raise VPlatoonError(
                f"{what} has version {version}, and this release reads up to {max(layouts)}: "
                "upgrade vplatoon"
            )
        return msgspec.msgpack.decode(data, type=layouts[version])
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise VPlatoonError(f"{what} is damaged: {type(error).__name__}") from error
