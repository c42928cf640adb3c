"""The ingest stage: one input partition's records become parcels, end markers and rejects.

Its output depends only on the records, so after a crash the lanes can tell repeats by position.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from vplatoon.inputs import InputOptions, RecordDecoder
from vplatoon.model import Reject
from vplatoon.table import SightingTable

from ...wire import as_end_marker
from .lane import Rejected
from .messages import PLACE_BITS, End, Parcel
from .pacing import Pace

#: Kafka's own default is 1 MB. In this many bytes, fewer than 2**PLACE_BITS sightings fit.
MAX_RECORD_BYTES = 8 * 2**20

Output = Parcel | End | Rejected


class InputRecord(Protocol):
    offset: int
    value: bytes | None


class Tally(msgspec.Struct):
    records: int = 0
    invalid: int = 0
    skipped: int = 0
    expired: int = 0


class _IngestState(msgspec.Struct):
    tally: Tally
    decoder: bytes | None


def without_decoder(snapshot: bytes) -> bytes:
    """A task's snapshot, less what was remembered of the messages read so far."""
    return msgspec.msgpack.encode(
        _IngestState(msgspec.msgpack.decode(snapshot, type=_IngestState).tally, None)
    )


class Ingest:
    """`offset` is that of the next record, and `changes` rises with anything worth a checkpoint."""

    def __init__(
        self,
        topic: str,
        partition: int,
        offset: int,
        reading: InputOptions,
        snapshot: bytes | None = None,
    ) -> None:
        self.topic, self.partition, self.offset, self.changes = topic, partition, offset, 0
        state = (
            msgspec.msgpack.decode(snapshot, type=_IngestState)
            if snapshot
            else _IngestState(Tally(), None)
        )
        self.tally, self.pace = state.tally, Pace()
        self._site, self._decoder = reading.site, RecordDecoder(reading, state.decoder)

    def snapshot(self) -> bytes:
        return msgspec.msgpack.encode(_IngestState(self.tally, self._decoder.snapshot()))

    def skip_to(self, offset: int) -> None:
        self.tally.expired += offset - self.offset
        self.offset = offset
        self.changes += 1

    def apply(
        self, records: Sequence[InputRecord], position: int, ends: list[int]
    ) -> Iterator[Output]:
        """Take the records from `offset` up to `position`."""
        low = markers = 0
        for index, record in enumerate(records):
            value = record.value or b""
            if len(value) > MAX_RECORD_BYTES:
                detail = f"the record has {len(value):,} bytes; the limit is {MAX_RECORD_BYTES:,}"
                other: Output = self._rejected(record.offset, 0, Reject("invalid", detail, ""))
            elif marker := as_end_marker(value):
                place, markers = record.offset << PLACE_BITS, markers + 1
                other = End(self._site or str(marker.site), self.partition, ends, place, marker.id)
            else:
                continue
            yield from self._decode(records[low:index], ends)
            yield other
            low = index + 1
        yield from self._decode(records[low:], ends)
        self.tally.records += len(records) - markers
        self.changes += position != self.offset
        self.offset = position

    def _decode(self, records: Sequence[InputRecord], ends: list[int]) -> Iterator[Output]:
        if not records:
            return
        table, origins, rejects, skipped = self._decoder.decode([r.value or b"" for r in records])
        self.tally.skipped += skipped
        origins_of_rejects = np.array([origin for origin, _ in rejects], np.int64)
        for (origin, reject), place in zip(rejects, _places(origins_of_rejects), strict=True):
            yield self._rejected(records[origin].offset, place, reject)
        if len(table):
            offsets = np.array([record.offset for record in records], np.int64)[origins]
            self.pace.add(table.enter, len(ends))
            yield from self._parcels(table, offsets << PLACE_BITS | _places(offsets), ends)

    def _parcels(
        self, table: SightingTable, positions: NDArray[np.int64], ends: list[int]
    ) -> Iterator[Parcel]:
        codes, sites = table.site.trimmed()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for site, rows in zip(sites, groups, strict=True):
            yield Parcel.of(site, self.partition, ends, table.take(rows), positions[rows])

    def _rejected(self, offset: int, place: int, reject: Reject) -> Rejected:
        self.tally.invalid += 1
        where = f"{self.topic}[{self.partition}]@{offset}"
        return Rejected(f"{where}:{place}", msgspec.structs.replace(reject, where=where))


def _places(origins: NDArray[np.int64]) -> NDArray[np.int64]:
    """For sorted numbers, how many equal ones stand before each."""
    return np.arange(len(origins)) - np.searchsorted(origins, origins)
