"""A subscriber's place in one partition of the alerts topic, and what it has already seen."""

import base64
import zlib
from typing import NamedTuple

import msgspec

from vplatoon.errors import VPlatoonError

from ..wire import Part

_VERSION = "vplatoon1:"
#: Kafka keeps 4,096 characters of text beside a committed offset.
_ROOM = 4000


class Rank(NamedTuple):
    """An alert's place among those of its site."""

    epoch: int
    seq: int


class Bookmark(msgspec.Struct):
    """`seen` has the latest rank of each site, those heard from most recently last."""

    offset: int
    seen: dict[str, Rank] = {}

    def note(self, site: str, rank: Rank) -> None:
        self.seen.pop(site, None)
        self.seen[site] = rank

    def text(self) -> str:
        """`seen`, short enough to commit. The sites that have long been silent go first."""
        entries = list(self.seen.items())
        while True:
            packed = zlib.compress(msgspec.msgpack.encode(entries))
            if len(text := _VERSION + base64.b85encode(packed).decode()) <= _ROOM:
                return text
            entries = entries[len(entries) // 8 + 1 :]

    @classmethod
    def parse(cls, offset: int, text: str | None) -> "Bookmark":
        """Kafka's own tools leave no text when they move an offset, so all from there is new."""
        if not text:
            return cls(offset)
        try:
            if not text.startswith(_VERSION):
                raise ValueError(text)
            packed = zlib.decompress(base64.b85decode(text.removeprefix(_VERSION)))
            return cls(offset, dict(msgspec.msgpack.decode(packed, type=list[tuple[str, Rank]])))
        except (ValueError, zlib.error, msgspec.DecodeError) as error:
            raise VPlatoonError("this subscriber's place was saved by another program") from error


class Assembly:
    """Joins the parts of big alerts. They may repeat, and other alerts may come between them."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, int, int], tuple[int, dict[int, bytes]]] = {}

    def add(self, part: Part, offset: int) -> bytes | None:
        """The alert's JSON, once it is whole."""
        key = part.site, part.seq, part.parts
        _, pieces = self._open.setdefault(key, (offset, {}))
        if 0 <= part.part < part.parts:
            pieces[part.part] = part.data
        if len(pieces) < part.parts:
            return None
        return b"".join(piece for _, piece in sorted(pieces.items()))

    def forget(self, site: str) -> None:
        """Call when a site's next alert is whole, after which its parts are of no use."""
        if self._open:
            self._open = {key: entry for key, entry in self._open.items() if key[0] != site}

    def restart_at(self, offset: int) -> int:
        """Where to read again in order to have what comes from `offset` on, parts and all."""
        return min([offset, *(first for first, _ in self._open.values())])
