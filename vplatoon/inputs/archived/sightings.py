"""The archive's table of sightings, and the ways to read it."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...table import NO_EXIT, Labels, SightingTable
from .delta import TIME, DayTable, RowGroup, TableLayout, among, micros
from .spans import Spans

SIGHTINGS = TableLayout(
    "",
    pa.schema(
        [
            ("object", pa.string()),
            ("camera", pa.string()),
            ("enter", TIME),
            ("exit", TIME),
            ("site", pa.string()),
            ("stored", TIME),
        ]
    ),
    time="enter",
    labels=("object", "camera", "site"),
)


class StoredSightings:
    """The sightings as they stood when this was made, or later if their files have gone."""

    def __init__(
        self, archive: Path, table: DayTable | None = None, period: Spans | None = None
    ) -> None:
        self.table, self._period = table or DayTable(archive, SIGHTINGS), period or Spans.between()

    def in_order(self, spans: Spans) -> Iterator[SightingTable]:
        """The sightings in `spans`, in time order and in pieces of bounded size."""
        for groups in self.table.in_spans(spans):
            for rows in self.table.in_order(groups):
                piece = _as_sightings(rows)
                wanted = spans.hold(piece.enter)
                if wanted.any():
                    yield piece if wanted.all() else piece.take(wanted)

    def as_arrived(self, spans: Spans) -> SightingTable:
        """The sightings in `spans`, in the order in which they were stored."""
        pieces, stored = [], [np.empty(0, np.int64)]
        for groups in self.table.in_spans(spans):
            for rows in self.table.in_order(groups):
                rows = rows.filter(spans.hold(micros(rows["enter"])))
                pieces.append(_as_sightings(rows))
                stored.append(micros(rows["stored"]))
        return SightingTable.concat(pieces).take(np.argsort(np.concatenate(stored), kind="stable"))

    def select(self, spans: Spans, objects: Collection[str] | None) -> Iterator[SightingTable]:
        """The sightings in `spans`, of `objects` or else of all, in pieces and in any order."""
        spans = spans.cut_to(self._period)
        names = None if objects is None else pa.array(list(objects), pa.string())
        for groups in self.table.in_spans(spans):
            for group in groups:
                with self.table.explained("read"):
                    piece = _selected(group, spans.within(group.first, group.last), names)
                if piece is not None:
                    yield piece


def _selected(group: RowGroup, spans: Spans, names: pa.Array | None) -> SightingTable | None:
    """Most groups have no row that is wanted, which one column is enough to show."""
    if names is None:
        rows = group.read(["object", "camera", "enter", "exit", "site"])
    else:
        objects = group.read(["object"])["object"]
        if not (chosen := among(objects, names)).any():
            return None
        rows = group.read(["camera", "enter", "exit", "site"]).append_column("object", objects)
        rows = rows.filter(chosen)
    piece = _as_sightings(rows)
    wanted = spans.hold(piece.enter)
    return piece.take(wanted) if wanted.any() else None


def _as_sightings(rows: pa.Table) -> SightingTable:
    objects, cameras, sites = (_labels(rows[name]) for name in SIGHTINGS.labels)
    return SightingTable(
        objects, cameras, micros(rows["enter"]), micros(rows["exit"], NO_EXIT), sites
    )


def _labels(column: pa.ChunkedArray) -> Labels:
    labels = column.combine_chunks()
    return Labels(np.asarray(labels.indices), _LazyNames(labels.dictionary))


class _LazyNames(Sequence[str]):
    """A search reads millions of ids and keeps few, so they become Python's text only on use."""

    #: Fetching one name costs as much as converting so many at once.
    _BULK = 20

    def __init__(self, names: pa.Array) -> None:
        self._names, self._fetches_left = names, len(names) // self._BULK

    @cached_property
    def _all(self) -> list[str]:
        return list(self._names.to_pylist())

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __getitem__(self, index: Any) -> Any:
        if not self._fetches_left or isinstance(index, slice):
            return self._all[index]
        self._fetches_left -= 1
        return self._names[index].as_py()
