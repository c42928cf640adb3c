"""Platoons in columns."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, repeat
from typing import Any

import numpy as np

from ...model import Platoon, platoon_ids
from ...table import Labels, Rows
from ...times import MICROS
from .hashing import hex_digests
from .json_text import PlatoonArrays, Spelt, id_bytes, identity_texts, platoon_lines
from .ragged import (
    FEW,
    Array,
    ColumnSequence,
    cut,
    id_texts,
    offsets_of,
    on_threads,
    places,
    plain_rows,
    texts,
    to_id_column,
    to_micros_column,
)


@dataclass(eq=False, repr=False)
class PlatoonTable(ColumnSequence[Platoon]):
    """A sequence of `Platoon`, stored as arrays. Times are microseconds.

    Platoon i has `sizes[i]` objects and `steps[i]` cameras. `objects`, `route` and `passes` hold
    every platoon's values end to end, and the offsets say where each platoon's begin. A platoon's
    passes are one step after another, each in the order of its objects.
    """

    site: Labels
    start: Array
    end: Array
    sizes: Array
    steps: Array
    objects: Labels
    route: Labels
    passes: Array
    _id: Array | None = None

    @classmethod
    def of(cls, platoons: Iterable[Platoon]) -> PlatoonTable:
        """Any platoons as a table. A table is returned as it is."""
        if isinstance(platoons, PlatoonTable):
            return platoons
        rows = list(platoons)
        return cls(
            Labels.of(row.site for row in rows),
            to_micros_column(row.start for row in rows),
            to_micros_column(row.end for row in rows),
            np.array([len(row.objects) for row in rows], np.int64),
            np.array([len(row.route) for row in rows], np.int64),
            Labels.of(name for row in rows for name in row.objects),
            Labels.of(name for row in rows for name in row.route),
            to_micros_column(time for row in rows for step in row.passes for time in step),
            to_id_column(row.id for row in rows),
        )

    @classmethod
    def concat(cls, tables: Sequence[PlatoonTable]) -> PlatoonTable:
        tables = [table for table in tables if len(table)]
        if len(tables) < 2:
            return tables[0] if tables else cls.of(())
        has_ids = any(table._id is not None for table in tables)
        return cls(
            Labels.concat([table.site for table in tables]),
            np.concatenate([table.start for table in tables]),
            np.concatenate([table.end for table in tables]),
            np.concatenate([table.sizes for table in tables]),
            np.concatenate([table.steps for table in tables]),
            Labels.concat([table.objects for table in tables]),
            Labels.concat([table.route for table in tables]),
            np.concatenate([table.passes for table in tables]),
            np.concatenate([table.id for table in tables]) if has_ids else None,
        )

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def object_offsets(self) -> Array:
        return offsets_of(self.sizes)

    @cached_property
    def route_offsets(self) -> Array:
        return offsets_of(self.steps)

    @cached_property
    def pass_offsets(self) -> Array:
        return offsets_of(self.sizes * self.steps)

    @property
    def id(self) -> Array:
        """The ids as ASCII, worked out on first use."""
        if self._id is None and len(self) <= FEW:
            self._id = to_id_column(platoon_ids(self.identities()))
        elif self._id is None:
            work = partial(self._ids_in, self.arrays)
            self._id = np.concatenate(list(on_threads(work, self.parts())))
        return self._id

    def take(self, rows: Rows) -> PlatoonTable:
        rows = plain_rows(rows, len(self))
        return PlatoonTable(
            self.site.take(rows),
            self.start[rows],
            self.end[rows],
            self.sizes[rows],
            self.steps[rows],
            self.objects.take(places(self.object_offsets, rows)),
            self.route.take(places(self.route_offsets, rows)),
            self.passes[places(self.pass_offsets, rows)],
            None if self._id is None else self._id[rows],
        )

    def holding(self, names: Collection[str]) -> Array:
        """A mask of the platoons that have any of these objects."""
        wanted = set(names)
        is_wanted = np.array([name in wanted for name in self.objects.names], np.bool_)
        return np.diff(offsets_of(is_wanted[self.objects.codes])[self.object_offsets]) > 0

    def json_parts(self) -> Iterator[bytes]:
        arrays = self.arrays

        def lines(part: slice) -> bytes:
            return platoon_lines(arrays, id_bytes(self._ids_in(arrays, part)), part)

        return on_threads(lines, self.parts())

    @cached_property
    def arrays(self) -> PlatoonArrays:
        """The form in which the kernels that write JSON take the table."""
        return PlatoonArrays(
            Spelt.of(self.site),
            self.start,
            self.end,
            Spelt.of(self.objects),
            self.object_offsets,
            Spelt.of(self.route),
            self.route_offsets,
            self.passes,
            self.pass_offsets,
        )

    def _ids_in(self, arrays: PlatoonArrays, part: slice) -> Array:
        if self._id is not None:
            return self._id[part]
        return hex_digests(*identity_texts(arrays, part))

    def weights(self) -> Array:
        return (self.sizes + 1) * (self.steps + 1)

    def __iter__(self) -> Iterator[Platoon]:
        _ = self.id  # once for the whole table, and not for each of its parts
        return super().__iter__()

    def identities(self) -> Iterator[tuple[Any, ...]]:
        """Each platoon's site, objects, route, start and end."""
        objects = map(tuple, map(islice, repeat(texts(self.objects)), self.sizes.tolist()))
        routes = map(tuple, map(islice, repeat(texts(self.route)), self.steps.tolist()))
        span = self.start.tolist(), self.end.tolist()
        return zip(texts(self.site), objects, routes, *span, strict=True)

    def _items(self) -> list[Platoon]:
        if len(self) > FEW:
            return self._items_in_bulk()
        platoons, times = [], iter((self.passes / MICROS).tolist())
        for id, identity in zip(id_texts(self.id), self.identities(), strict=True):
            site, objects, route, start, end = identity
            passes = tuple(tuple(islice(times, len(objects))) for _ in route)
            platoons.append(Platoon(id, site, objects, route, start / MICROS, end / MICROS, passes))
        return platoons

    def _items_in_bulk(self) -> list[Platoon]:
        # Platoons of one shape stand together, so that their tuples can be cut in long runs.
        by_shape = np.lexsort((self.steps, self.sizes))
        table = self.take(by_shape)
        sizes, steps = table.sizes, table.steps
        platoons = list(
            map(
                Platoon,
                id_texts(table.id),
                texts(table.site),
                cut(texts(table.objects), sizes),
                cut(texts(table.route), steps),
                (table.start / MICROS).tolist(),
                (table.end / MICROS).tolist(),
                cut(cut(_seconds(table.passes), np.repeat(sizes, steps)), steps),
            )
        )
        return [platoons[place] for place in np.argsort(by_shape).tolist()]


def _seconds(times: Array) -> list[float]:
    """Equal times share one float, which saves most of the memory of dense traffic's platoons."""
    distinct, which = np.unique(times, return_inverse=True)
    return list((distinct / MICROS).astype(object)[which].tolist())
