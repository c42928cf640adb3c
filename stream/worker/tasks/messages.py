"""The records on PREFIX.sites. A source is an input partition.

`ends` are the end offsets of all sources, asked for after the record's content was read. They tell
a source that has nothing to say from one that has not been read yet.
"""

from typing import ClassVar, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from vplatoon.model import Params
from vplatoon.table import Labels, SightingTable

#: A sighting's position in its source is its record's offset, then its place in that record.
PLACE_BITS = 20


class _Message(msgspec.Struct, tag=True):
    pass


class Parcel(_Message):
    """One site's sightings from one source, in columns."""

    site: str
    source: int
    ends: list[int]
    objects: list[str]
    cameras: list[str]
    codes: bytes
    numbers: bytes

    @classmethod
    def of(
        cls,
        site: str,
        source: int,
        ends: list[int],
        table: SightingTable,
        positions: NDArray[np.int64],
    ) -> Self:
        objects, cameras = table.object.trimmed(), table.camera.trimmed()
        codes = np.array([objects.codes, cameras.codes], "<i4").tobytes()
        numbers = np.array([positions, table.enter, table.exit], "<i8").tobytes()
        return cls(site, source, ends, list(objects.names), list(cameras.names), codes, numbers)

    @property
    def rows(self) -> int:
        return len(self.codes) // 8

    def positions(self) -> NDArray[np.int64]:
        return np.frombuffer(self.numbers, "<i8", self.rows)

    def table(self) -> SightingTable:
        objects, cameras = np.frombuffer(self.codes, "<i4").astype(np.int32).reshape(2, -1)
        _, enter, exit = np.frombuffer(self.numbers, "<i8").astype(np.int64).reshape(3, -1)
        labels = Labels(objects, self.objects), Labels(cameras, self.cameras)
        return SightingTable.build(*labels, enter, exit, self.site)

    def take(self, rows: slice) -> Self:
        table, positions = self.table().take(rows), self.positions()[rows]
        return self.of(self.site, self.source, self.ends, table, positions)


class End(_Message):
    """An end marker that stood in a source."""

    site: str
    source: int
    ends: list[int]
    position: int
    id: str | None


class Progress(_Message):
    """All that these sources hold before these offsets has been forwarded."""

    read: dict[int, int]


class Pulse(_Message):
    """The lane's clock, in seconds, has come this far. It is the only way in for the wall clock."""

    clock: float
    ends: list[int]


class Restart(_Message):
    """End every site, and go on with these parameters. With `rewind`, offsets start afresh."""

    params: Params
    rewind: bool


class Tune(_Message):
    """Go on with these options, which need no site to end. No `min_score` means no incidents."""

    #: The first version of the frame that can hold it.
    since: ClassVar[int] = 2

    repair: float = 0.0
    min_score: float | None = None
    ignore: list[str] = []


Message = Parcel | End | Progress | Pulse | Restart | Tune
DECODER = msgspec.msgpack.Decoder(Message)
