"""The ingest stage: one input partition's records become parcels, end markers and rejects.

Its output depends only on the records, so after a crash the lanes can tell repeats by position.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from vplatoon.inputs import InputOptions, RecordDecoder, unframed
from vplatoon.inputs.records import Decoded
from vplatoon.model import Reject
from vplatoon.table import SightingTable

from ...wire import as_end_marker
from .messages import PLACE_BITS, End, Parcel
from .outputs import Rejected
from .pacing import Pace

#: Kafka's own default is 1 MB. In this many bytes, fewer than 2**PLACE_BITS sightings fit.
MAX_RECORD_BYTES = 8 * 2**20

#: More records than a log can lose at once. Positions have room for 8,000 such shifts.
_ERA = 2**30

Output = Parcel | End | Rejected


class InputRecord(Protocol):
    offset: int
    value: bytes | None


class RecordCounts(msgspec.Struct):
    records: int = 0
    invalid: int = 0
    skipped: int = 0
    expired: int = 0


class _IngestState(msgspec.Struct):
    tally: RecordCounts
    decoder: bytes | None
    shift: int = 0


class Ingest:
    """`offset` is that of the next record, and `changes` rises with anything worth a checkpoint.

    `shift` is added to the offsets in positions, so that they keep rising when offsets fall.
    """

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
            else _IngestState(RecordCounts(), None)
        )
        self.tally, self.shift, self.pace = state.tally, state.shift, Pace()
        self._site = reading.site
        self._decoder = RecordDecoder(reading, state.decoder, compiled=True)

    def snapshot(self, with_decoder: bool = True) -> bytes:
        """The decoder's part is what it remembers of a tracker's messages."""
        decoder = self._decoder.snapshot() if with_decoder else None
        return msgspec.msgpack.encode(_IngestState(self.tally, decoder, self.shift))

    @property
    def forwarded(self) -> int:
        """The offset before which nothing is held back, as a pass is while its plate may change."""
        held = self._decoder.held_from
        return self.offset if held is None else held

    def start_again(self, offset: int) -> None:
        """Go back, in a log whose records from there on are new. Call `release` first."""
        self.offset, self.pace = offset, Pace()
        self.shift += _ERA
        self.changes += 1

    def skip_to(self, offset: int) -> None:
        self.tally.expired += offset - self.offset
        self.offset = offset
        self.changes += 1

    def apply(self, records: Sequence[InputRecord], position: int, ends: list[int]) -> list[Output]:
        """Take the records from `offset` up to `position`."""
        outputs: list[Output] = []
        low = markers = 0
        for index, record in enumerate(records):
            if len(value := record.value or b"") > MAX_RECORD_BYTES:
                detail = f"the record has {len(value):,} bytes; the limit is {MAX_RECORD_BYTES:,}"
                outputs += self._decode(records[low:index], ends)
                outputs.append(self._rejected(record.offset, 0, Reject("invalid", detail, "")))
            elif b'"end"' in value and (marker := as_end_marker(unframed(value))):
                site = self._site or str(marker.site)
                outputs += self._decode(records[low:index], ends) + self.release(ends, site)
                place, markers = (record.offset + self.shift) << PLACE_BITS, markers + 1
                outputs.append(End(site, self.partition, ends, place, marker.id))
            else:
                continue
            low = index + 1
        outputs += self._decode(records[low:], ends)
        self.tally.records += len(records) - markers
        self.changes += position != self.offset
        self.offset = position
        return outputs

    def pass_time(self, seconds: float, ends: list[int]) -> list[Output]:
        """The partition has been read to its end for so many more seconds."""
        if self._decoder.held_from is None:
            return []
        return self._outputs(self._decoder.pass_time(seconds), ends)

    def release(self, ends: list[int], ending: str | None = None) -> list[Output]:
        """Let go of all that is held back, and forget the passes of a site that is `ending`."""
        return self._outputs(self._decoder.release(ending), ends)

    def _decode(self, records: Sequence[InputRecord], ends: list[int]) -> list[Output]:
        if not records:
            return []
        values, offsets = [each.value for each in records], [each.offset for each in records]
        return self._outputs(self._decoder.decode(values, offsets), ends)

    def _outputs(self, decoded: Decoded, ends: list[int]) -> list[Output]:
        table, offsets, rejects, skipped = decoded
        self.tally.skipped += skipped
        places = _places(np.array([offset for offset, _ in rejects])).tolist() if rejects else []
        outputs: list[Output] = [
            self._rejected(offset, place, reject)
            for (offset, reject), place in zip(rejects, places, strict=True)
        ]
        if len(table):
            self.changes += 1
            self.pace.add(table.enter, max(len(ends), 1))
            positions = (offsets + self.shift) << PLACE_BITS | _places(offsets)
            outputs += self._parcels(table, positions, ends)
        return outputs

    def _parcels(
        self, table: SightingTable, positions: NDArray[np.int64], ends: list[int]
    ) -> Iterator[Parcel]:
        codes, sites = table.site.trimmed()
        if len(sites) == 1:
            yield Parcel.of(sites[0], self.partition, ends, table, positions)
            return
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for site, rows in zip(sites, groups, strict=True):
            yield Parcel.of(site, self.partition, ends, table.take(rows), positions[rows])

    def _rejected(self, offset: int, place: int, reject: Reject) -> Rejected:
        self.tally.invalid += 1
        where = f"{self.topic}[{self.partition}]@{offset}"
        key = f"{where}:{place}" + (f":{self.shift // _ERA}" if self.shift else "")
        return Rejected(key, msgspec.structs.replace(reject, where=where))


def _places(origins: NDArray[np.int64]) -> NDArray[np.int64]:
    """For sorted numbers, how many equal ones stand before each."""
    return np.arange(len(origins)) - origins.searchsorted(origins)
