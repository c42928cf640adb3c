"""Repeated reads in whole files: a pass is dated by its earliest read, in any order of rows."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...table import SightingTable
from ..findings import REPEAT, Findings

#: Rows that are compared at once when an input is read in pieces.
WINDOW_ROWS = 2_000_000
_PIECE_ROWS = 100_000
_TOO_SCATTERED = (
    f"warning: the rows are out of time order over more than {WINDOW_ROWS:,} of them, so repeated "
    "reads that stand far apart may count as separate passes; sort the input by time"
)


def first_reads(table: SightingTable, gap: int, told: int = 0) -> NDArray[np.bool_]:
    """Which rows start a pass. None does in a pass that holds one of the first `told` rows."""
    order, visits = _by_visit_and_time(table)
    starts = np.ones(len(table), np.bool_)
    starts[1:] = (visits[1:] != visits[:-1]) | (np.diff(table.enter[order]) > gap)
    if told:
        passes = np.cumsum(starts)
        is_told = np.zeros(len(table) + 1, np.bool_)
        is_told[passes[order < told]] = True
        starts &= ~is_told[passes]
    kept = np.ones(len(table), np.bool_)
    kept[order[~starts]] = False
    return kept


def _by_visit_and_time(table: SightingTable) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The order of the rows by object and camera and then by time, and a number for each pair."""
    places = table.camera.codes.astype(np.int64)
    if len(table.site.names) > 1:
        places = np.unique(places << 32 | table.site.codes, return_inverse=True)[1]
    visits = places * len(table.object.names) + table.object.codes
    is_sorted = (table.enter[1:] >= table.enter[:-1]).all()
    by_time = None if is_sorted else np.argsort(table.enter, kind="stable")
    visits, bits = visits if by_time is None else visits[by_time], len(table).bit_length()
    if int(visits.max(initial=0)).bit_length() + bits > 63:
        visits = np.unique(visits, return_inverse=True)[1]
    # Sorting numbers that carry their own row is several times faster than an argsort.
    packed = np.sort(visits << bits | np.arange(len(table)))
    order = packed & (1 << bits) - 1
    return order if by_time is None else by_time[order], packed >> bits


def one_per_pass(
    pieces: Iterable[tuple[SightingTable, bool]], gap: int, findings: Findings, whole: bool
) -> Iterator[SightingTable]:
    """The same rows in the same order, less the repeats among the pieces that are reads.

    Unless the input is wanted `whole`, rows are compared only with the `WINDOW_ROWS` around them.
    """
    window, rows = _ReadsAtHand(gap, findings), 0
    for table, are_reads in pieces:
        if not (are_reads or window.pieces):
            yield table
            continue
        window.pieces.append((table, are_reads))
        if (rows := rows + len(table)) >= WINDOW_ROWS and not whole:
            yield from _in_pieces(window.close())
            rows = 0
    if window.pieces:
        yield from [window.close()] if whole else _in_pieces(window.close())


def _in_pieces(table: SightingTable) -> Iterator[SightingTable]:
    for low in range(0, len(table), _PIECE_ROWS):
        part = table.take(slice(low, low + _PIECE_ROWS))
        labels = part.object.trimmed(), part.camera.trimmed()
        yield SightingTable(*labels, part.enter, part.exit, part.site.trimmed())


class _ReadsAtHand:
    """The pieces that are being gathered, and the reads that came just before them."""

    def __init__(self, gap: int, findings: Findings) -> None:
        self._gap, self._findings = gap, findings
        self.pieces: list[tuple[SightingTable, bool]] = []
        self._previous = SightingTable.of(())
        #: For each camera, the times between which its reads have been forgotten.
        self._forgotten: dict[str, tuple[int, int]] = {}

    def close(self) -> SightingTable:
        pieces, self.pieces = self.pieces, []
        table = SightingTable.concat([table for table, _ in pieces])
        is_read = np.concatenate([np.full(len(table), are_reads) for table, are_reads in pieces])
        reads = table if is_read.all() else table.take(is_read)
        if not len(reads):
            return table
        kept = np.ones(len(table), np.bool_)
        kept[is_read] = self._first_reads(reads)
        self._findings.skip({REPEAT: len(table) - int(kept.sum())})
        return table if kept.all() else table.take(kept)

    def _first_reads(self, reads: SightingTable) -> NDArray[np.bool_]:
        previous, self._previous = self._previous, reads
        if not len(previous):
            return first_reads(reads, self._gap)
        for camera, (low, high) in _spans(reads).items():
            first, last = self._forgotten.get(camera, (high, low))
            if low < last and high > first and camera in self._forgotten:
                self._findings.note(_TOO_SCATTERED)
        for camera, (low, high) in _spans(previous).items():
            first, last = self._forgotten.get(camera, (low, high))
            self._forgotten[camera] = min(first, low), max(last, high)
        low, high = reads.enter.min() - self._gap, reads.enter.max() + self._gap
        near = previous.take((previous.enter >= low) & (previous.enter <= high))
        return first_reads(SightingTable.concat([near, reads]), self._gap, len(near))[len(near) :]


def _spans(table: SightingTable) -> dict[str, tuple[int, int]]:
    codes, names = table.camera.trimmed()
    lows, highs = np.full(len(names), table.enter.max()), np.full(len(names), table.enter.min())
    np.minimum.at(lows, codes, table.enter)
    np.maximum.at(highs, codes, table.enter)
    return dict(zip(names, zip(lows.tolist(), highs.tolist(), strict=True), strict=True))
