"""A subscriber's place in one partition, as the text that is committed beside its offset."""

import base64
import zlib
from typing import NamedTuple

import msgspec

from vplatoon.errors import VPlatoonError
from vplatoon.versioned import Versioned, decode_versioned

from .reader import Anchor, Cursor
from .repeats import Rank

#: Version 1 is a bare list of sites and ranks. Later ones are maps that say their version.
_MARK_V1, _MARK = "vplatoon1:", "vplatoon:"
#: Kafka keeps 4,096 characters of text beside a committed offset, unless it is set to keep fewer.
ROOM = 4000


class _BookmarkV2(Versioned):
    topic_id: str | None
    anchor: Anchor | None
    seen: list[tuple[str, Rank]]


class Bookmark(NamedTuple):
    """`seen` has the latest rank of each site, those heard from most recently last."""

    cursor: Cursor
    seen: dict[str, Rank]

    def text(self, room: int = ROOM) -> str:
        """All but the offset, short enough to commit. Sites that have long been silent go first."""
        stored = _BookmarkV2(2, self.cursor.topic_id, self.cursor.anchor, list(self.seen.items()))
        while True:
            packed = zlib.compress(msgspec.msgpack.encode(stored))
            text = _MARK + base64.b85encode(packed).decode()
            if len(text) <= room or not stored.seen:
                return text
            del stored.seen[: len(stored.seen) // 8 + 1]

    @classmethod
    def parse(cls, offset: int, text: str | None) -> "Bookmark":
        """Kafka's own tools leave no text when they move an offset, so all from there is new."""
        if not text:
            return cls(Cursor(offset), {})
        try:
            mark, colon, rest = text.partition(":")
            if mark + colon not in (_MARK, _MARK_V1):
                raise ValueError(text)
            packed = zlib.decompress(base64.b85decode(rest))
            if mark + colon == _MARK_V1:
                seen = msgspec.msgpack.decode(packed, type=list[tuple[str, Rank]])
                return cls(Cursor(offset), dict(seen))
        except (ValueError, zlib.error, msgspec.DecodeError) as error:
            raise VPlatoonError("this subscriber's place was saved by another program") from error
        stored = decode_versioned(packed, {2: _BookmarkV2}, "this subscriber's place")
        return cls(Cursor(offset, stored.topic_id, stored.anchor), dict(stored.seen))
