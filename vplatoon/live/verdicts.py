"""What became of the sightings that a site was given, and the alerts that followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..model import Alert, Reject
from ..table import Labels, SightingTable
from ..times import MICROS
from .time.source import Held

ACCEPTED, LATE, HELD = range(3)

_NO_SIGHTINGS = SightingTable.of(())
_CHUNK = 1024


class Refusal(NamedTuple):
    """Sightings refused for one reason, and by how many microseconds each was `off`."""

    reason: Literal["late", "future"]
    sightings: SightingTable
    off: NDArray[np.int64]

    def rejects(self) -> Iterator[Reject]:
        side = "behind the watermark" if self.reason == "late" else "ahead of the other sightings"
        for low in range(0, len(self.off), _CHUNK):
            part = slice(low, low + _CHUNK)
            for row, off in zip(self.sightings.take(part), self.off[part].tolist(), strict=True):
                record = msgspec.json.encode(row).decode()
                yield Reject(self.reason, f"{off / MICROS:,.1f} s {side}", record, row.site)


@dataclass(frozen=True, slots=True)
class Outcome:
    """One step of a miner's answer. Accepted sightings come before the alerts that they cause."""

    alerts: list[Alert] = field(default_factory=list)
    accepted: SightingTable = _NO_SIGHTINGS
    refusals: Sequence[Refusal] = ()

    def rejects(self) -> Iterator[Reject]:
        for refusal in self.refusals:
            yield from refusal.rejects()


class Verdicts:
    """The watermark's decisions in one call: on a table's rows, and on sightings held before."""

    def __init__(self, table: SightingTable = _NO_SIGHTINGS) -> None:
        self.table = table
        self.of_rows = np.zeros(len(table), np.int8)
        #: The watermark after each row.
        self.marks = np.empty(len(table), np.int64)
        self.released: list[Held] = []
        self.late: list[tuple[Held, int]] = []
        self.future: list[tuple[Held, int]] = []

    def outcomes(self, site: str) -> Iterator[Outcome]:
        if self.released:
            yield Outcome(accepted=_table(self.released, site))
        refusals = [_refusal("late", self.late, site)] if self.late else []
        if self.future:
            refusals.append(_refusal("future", self.future, site))
        accepted = self.table
        if self.of_rows.any():
            accepted = self.table.take(self.of_rows == ACCEPTED)
            if (is_late := self.of_rows == LATE).any():
                late = self.table.take(is_late)
                refusals.append(Refusal("late", late, self.marks[is_late] - late.enter))
        if len(accepted) or refusals:
            yield Outcome(accepted=accepted, refusals=refusals)


def _refusal(
    reason: Literal["late", "future"], rows: Sequence[tuple[Held, int]], site: str
) -> Refusal:
    off = np.array([off for _, off in rows], np.int64)
    return Refusal(reason, _table([row for row, _ in rows], site), off)


def _table(rows: Sequence[Held], site: str) -> SightingTable:
    return SightingTable.build(
        Labels.of(row.object for row in rows),
        Labels.of(row.camera for row in rows),
        np.array([row.enter for row in rows], np.int64),
        np.array([row.exit for row in rows], np.int64),
        site,
    )
