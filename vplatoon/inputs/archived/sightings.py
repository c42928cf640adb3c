"""The archive's table of sightings, and the ways to read it."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...table import NO_EXIT, Labels, SightingTable
from .columns import among, codes, numbers, texts, whole
from .delta import TIME, DayTable, TableLayout
from .parquet import RowGroup, in_order, read_ahead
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

#: For up to so many vehicles, searching a group's bytes is quicker than decoding it.
_FEW = 8


class StoredSightings:
    """The sightings as they stood when this was made, or later if their files have gone."""

    def __init__(
        self, archive: Path, table: DayTable | None = None, period: Spans | None = None
    ) -> None:
        self.table, self._period = table or DayTable(archive, SIGHTINGS), period or Spans.between()

    def in_order(self, spans: Spans) -> Iterator[SightingTable]:
        """The sightings in `spans`, in time order and in pieces of bounded size."""
        for groups in self.table.by_days(spans):
            for rows in in_order(groups, "enter", ["object", "camera", "enter", "exit", "site"]):
                if len(wanted := _rows_in(spans, rows)):
                    yield _as_sightings(rows, wanted)

    def as_arrived(self, spans: Spans) -> SightingTable:
        """The sightings in `spans`, in the order in which they were stored."""
        pieces, stored = [], [np.empty(0, np.int64)]
        for rows in read_ahead(RowGroup.read, self.table.groups(spans)):
            wanted = _rows_in(spans, rows)
            pieces.append(_as_sightings(rows, wanted))
            stored.append(numbers(rows["stored"])[wanted])
        return SightingTable.concat(pieces).take(np.argsort(np.concatenate(stored), kind="stable"))

    def select(self, spans: Spans, objects: Collection[str] | None) -> Iterator[SightingTable]:
        """The sightings in `spans`, of `objects` or else of all, in pieces and without exits."""
        spans, names = spans.cut_to(self._period), texts(objects or ())

        def selected(group: RowGroup) -> SightingTable | None:
            if objects is not None and len(objects) <= _FEW and not group.may_hold(objects):
                return None
            site = group.sole_value("site")
            rows = group.read(["object", "camera", "enter", *([] if site else ["site"])])
            wanted = spans.within(group.first, group.last).hold(numbers(rows["enter"]))
            if objects is not None:
                wanted &= among(rows["object"], names)
            return _as_sightings(rows, np.flatnonzero(wanted), site)

        return filter(None, read_ahead(selected, self.table.groups(spans)))


def _rows_in(spans: Spans, rows: pa.Table) -> NDArray[np.int64]:
    return np.flatnonzero(spans.hold(numbers(rows["enter"])))


def _as_sightings(
    rows: pa.Table, wanted: NDArray[np.int64], site: str | None = None
) -> SightingTable:
    def labels(name: str) -> Labels:
        column = whole(rows[name])
        return Labels(codes(column).take(wanted), _LazyNames(column.dictionary))

    enters = numbers(rows["enter"]).take(wanted)
    exits = numbers(rows["exit"], NO_EXIT).take(wanted) if "exit" in rows.column_names else None
    return SightingTable.build(
        labels("object"), labels("camera"), enters, exits, site or labels("site")
    )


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
