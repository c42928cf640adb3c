"""Alerts in columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import msgspec
import numpy as np

from ...model import (
    ALERT_SCHEMA,
    Alert,
    ClosedAlert,
    EndAlert,
    Overload,
    OverloadAlert,
    Platoon,
    PlatoonAlert,
    RetractedAlert,
)
from ...table import Labels, Rows
from ...times import MICROS
from .json_text import (
    CLOSED,
    END,
    OVERLOAD,
    PLATOON,
    RETRACTED,
    AlertArrays,
    Spelt,
    Words,
    alert_lines,
    id_bytes,
)
from .platoons import PlatoonTable
from .ragged import (
    FEW,
    Array,
    ColumnSequence,
    id_texts,
    offsets_of,
    on_threads,
    places,
    plain_rows,
    texts,
    to_id_column,
    to_micros_column,
)
from .text import EXACT_TIMES

__all__ = ["CLOSED", "END", "OVERLOAD", "PLATOON", "RETRACTED", "TYPES", "AlertTable"]

#: The `type` of each kind of alert.
TYPES = ("platoon", "closed", "retracted", "overload", "end")


@dataclass(eq=False, repr=False)
class AlertTable(ColumnSequence[Alert]):
    """A sequence of alerts, stored as arrays. `as_of` is in microseconds.

    `row` is an alert's place in `platoons`, or for an overload in `places`; both may hold more
    than is used. `ids` holds, end to end, what each alert `replaces` or retracts.
    """

    kind: Array
    site: Labels
    seq: Array
    as_of: Array
    row: Array
    platoons: PlatoonTable
    ids: Array
    id_offsets: Array
    places: Sequence[Overload] = ()

    @classmethod
    def of(cls, alerts: Iterable[Alert]) -> AlertTable:
        """Any alerts as a table. A table is returned as it is."""
        if isinstance(alerts, AlertTable):
            return alerts
        rows = list(alerts)
        kind = np.array([TYPES.index(alert.type) for alert in rows], np.int8)
        has_platoon = kind < RETRACTED
        ids: list[Sequence[str]] = [
            a.ids if isinstance(a, RetractedAlert) else getattr(a, "replaces", ()) for a in rows
        ]
        return cls(
            kind,
            Labels.of(alert.site for alert in rows),
            np.array([alert.seq for alert in rows], np.int64),
            to_micros_column(alert.as_of for alert in rows),
            np.where(has_platoon, np.cumsum(has_platoon), np.cumsum(kind == OVERLOAD)) - 1,
            PlatoonTable.of(a.platoon for a in rows if isinstance(a, PlatoonAlert | ClosedAlert)),
            to_id_column(id for each in ids for id in each),
            offsets_of(np.array([len(each) for each in ids], np.int64)),
            [
                Overload(a.site, a.camera, a.start, a.end, a.objects_seen)
                for a in rows
                if isinstance(a, OverloadAlert)
            ],
        )

    @classmethod
    def about(cls, kind: int, platoons: PlatoonTable, as_of: int) -> AlertTable:
        """A `PLATOON` or `CLOSED` alert for each platoon, replacing none, and with `seq` 0."""
        count = len(platoons)
        return cls(
            np.full(count, kind, np.int8),
            platoons.site,
            np.zeros(count, np.int64),
            np.full(count, as_of, np.int64),
            np.arange(count),
            platoons,
            to_id_column(()),
            np.zeros(count + 1, np.int64),
        )

    @classmethod
    def concat(cls, tables: Sequence[AlertTable]) -> AlertTable:
        tables = [table for table in tables if len(table)]
        if len(tables) < 2:
            return tables[0] if tables else cls.of(())
        tables = [table._without_spare_platoons() for table in tables]
        rows, platoons, overloads = [], 0, list[Overload]()
        for table in tables:
            rows.append(table.row + np.where(table.kind < RETRACTED, platoons, len(overloads)))
            platoons += len(table.platoons)
            overloads += table.places
        return cls(
            np.concatenate([table.kind for table in tables]),
            Labels.concat([table.site for table in tables]),
            np.concatenate([table.seq for table in tables]),
            np.concatenate([table.as_of for table in tables]),
            np.concatenate(rows),
            PlatoonTable.concat([table.platoons for table in tables]),
            np.concatenate([table.ids for table in tables]),
            offsets_of(np.concatenate([np.diff(table.id_offsets) for table in tables])),
            overloads,
        )

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, rows: Rows) -> AlertTable:
        rows = plain_rows(rows, len(self))
        if isinstance(rows, slice) and rows.stop - rows.start == len(self):
            return self
        return AlertTable(
            self.kind[rows],
            self.site.take(rows),
            self.seq[rows],
            self.as_of[rows],
            self.row[rows],
            self.platoons,
            self.ids[places(self.id_offsets, rows)],
            offsets_of(self.id_offsets[1:][rows] - self.id_offsets[:-1][rows]),
            self.places,
        )

    def only(self, *types: str) -> AlertTable:
        """The alerts of these types."""
        return self.take(np.array([type in types for type in TYPES])[self.kind])

    def counts(self) -> Counter[str]:
        """How many alerts there are of each type."""
        return +Counter(dict(zip(TYPES, np.bincount(self.kind).tolist(), strict=False)))

    def platoons_of(self, kind: int) -> PlatoonTable:
        """The platoon of each `PLATOON` alert, or of each `CLOSED` one."""
        return self.platoons.take(self.row[self.kind == kind])

    def overloads(self) -> list[Overload]:
        """Where each overload alert says that the work limit was hit."""
        return [self.places[row] for row in self.row[self.kind == OVERLOAD].tolist()]

    def numbered(self, first: int) -> AlertTable:
        """The same alerts, with `seq` rising by one from `first`."""
        return replace(self, seq=np.arange(first, first + len(self)))

    def shifted(self, by: int) -> AlertTable:
        """The same alerts, with this much added to each `seq`."""
        return replace(self, seq=self.seq + by)

    def at(self, as_of: int) -> AlertTable:
        """The same alerts, all as of one time in microseconds."""
        return replace(self, as_of=np.full(len(self), as_of, np.int64))

    def json_values(self) -> list[bytes]:
        """Each alert as JSON."""
        return [line for part in self.json_parts() for line in part.splitlines()]

    def json_parts(self) -> Iterator[bytes]:
        bare = self.kind >= RETRACTED
        if len(self) <= FEW or bare.all() or np.abs(self.as_of).max() >= EXACT_TIMES:
            encode = msgspec.json.Encoder().encode_lines
            yield from (encode(self.take(part)._items()) for part in self.parts())
            return
        row, others = self.row, []
        if bare.any():
            row, others = np.where(bare, np.cumsum(bare) - 1, row), self.take(bare)._items()
        columns = self.kind, Spelt.of(self.site), self.seq, self.as_of, row, id_bytes(self.ids)
        arrays = AlertArrays(*columns, self.id_offsets, Words.of(others))
        lines = partial(alert_lines, arrays, self.platoons.arrays, id_bytes(self.platoons.id))
        yield from on_threads(lines, self.parts())

    def weights(self) -> Array:
        weights, has_platoon = np.diff(self.id_offsets) + 1, self.kind < RETRACTED
        rows = self.row[has_platoon]
        weights[has_platoon] += (self.platoons.sizes[rows] + 1) * (self.platoons.steps[rows] + 1)
        return weights

    def _without_spare_platoons(self) -> AlertTable:
        """Joining many small cuts of one table must not copy all its platoons for each."""
        if len(self.platoons) <= 2 * len(self):
            return self
        has_platoon = self.kind < RETRACTED
        row = np.where(has_platoon, np.cumsum(has_platoon) - 1, self.row)
        return replace(self, row=row, platoons=self.platoons.take(self.row[has_platoon]))

    def _items(self) -> list[Alert]:
        table, rows = self.platoons, self.row[self.kind < RETRACTED]
        if len(table) > FEW:
            used, rows = np.unique(rows, return_inverse=True)
            table = table.take(used)
        platoons = map(table._items().__getitem__, rows.tolist())
        ids, alerts = tuple(id_texts(self.ids)), list[Alert]()
        columns = self.kind.tolist(), self.seq.tolist(), self.as_of.tolist(), self.row.tolist()
        for kind, seq, as_of, row, site, (low, high) in zip(
            *columns, texts(self.site), pairwise(self.id_offsets.tolist()), strict=True
        ):
            header = ALERT_SCHEMA, site, seq, as_of / MICROS
            if kind < RETRACTED:
                p = next(platoons)
                fields = (*header, p.id, p.objects, p.route, p.start, p.end, p.passes)
                alerts.append(
                    ClosedAlert(*fields) if kind else PlatoonAlert(*fields, ids[low:high])
                )
            elif kind == RETRACTED:
                alerts.append(RetractedAlert(*header, ids[low:high]))
            elif kind == OVERLOAD:
                o = self.places[row]
                alerts.append(OverloadAlert(*header, o.camera, o.start, o.end, o.objects_seen))
            else:
                alerts.append(EndAlert(*header))
        return alerts


def warm_up_columns() -> None:
    """Load the kernels that make ids and write alerts."""
    platoon = Platoon("", "site", ("a", "b"), ("gate",), 0, 0, ((0, 0),))
    platoons = replace(PlatoonTable.of([platoon] * (FEW + 1)), _id=None)
    AlertTable.about(PLATOON, platoons, 0).json_lines()
