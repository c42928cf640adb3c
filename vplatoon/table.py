"""Sightings in columns: the form in which every reader hands them to the miner."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .model import DEFAULT_SITE, Sighting
from .times import MICROS

NO_EXIT = -(2**63)

Rows = slice | NDArray[Any]


class Labels(NamedTuple):
    """A column of ids: row i is `names[codes[i]]`. Names are distinct; some may be unused."""

    codes: NDArray[np.int32]
    names: Sequence[str]

    @classmethod
    def of(cls, ids: Iterable[str]) -> Labels:
        index: defaultdict[str, int] = defaultdict(count().__next__)
        return cls(np.fromiter(map(index.__getitem__, ids), np.int32), list(index))

    @classmethod
    def constant(cls, name: str, length: int) -> Labels:
        return cls(np.zeros(length, np.int32), [name])

    @classmethod
    def concat(cls, columns: Sequence[Labels]) -> Labels:
        columns = [column for column in columns if len(column.codes)]
        if columns and all(column.names is columns[0].names for column in columns):
            return cls(np.concatenate([column.codes for column in columns]), columns[0].names)
        columns = [column.trimmed() for column in columns]
        merged = cls.of(chain.from_iterable(column.names for column in columns))
        if len(merged.names) == 1:
            return cls.constant(merged.names[0], sum(len(column.codes) for column in columns))
        parts, first = [np.empty(0, np.int32)], 0
        for column in columns:
            parts.append(merged.codes[first:].take(column.codes))
            first += len(column.names)
        return cls(np.concatenate(parts), merged.names)

    def take(self, rows: Rows) -> Labels:
        return Labels(self.codes[rows], self.names)

    def trimmed(self) -> Labels:
        """The same column, without unused names."""
        if len(self.names) == 1 and len(self.codes):
            return self
        seen = np.zeros(len(self.names), np.bool_)
        seen[self.codes] = True
        used = np.flatnonzero(seen)
        if len(used) == len(self.names):
            return self
        recode = np.empty(len(self.names), np.int32)
        recode[used] = np.arange(len(used))
        return Labels(recode.take(self.codes), list(map(self.names.__getitem__, used.tolist())))

    def rows_by_name(self) -> Iterator[tuple[str, NDArray[np.intp]]]:
        """The rows of each id, in their order. Ids come sorted as text."""
        codes, names = self.trimmed()
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
        for code in sorted(range(len(names)), key=names.__getitem__):
            yield names[code], rows[code]

    def tolist(self) -> list[str]:
        return [self.names[code] for code in self.codes.tolist()]


@dataclass(frozen=True, slots=True)
class SightingTable:
    """Valid sightings in arrival order. Times are microseconds; a missing exit is `NO_EXIT`."""

    object: Labels
    camera: Labels
    enter: NDArray[np.int64]
    exit: NDArray[np.int64]
    site: Labels

    @classmethod
    def build(
        cls,
        objects: Labels,
        cameras: Labels,
        enter: NDArray[np.int64],
        exit: NDArray[np.int64] | None = None,
        site: Labels | str = DEFAULT_SITE,
    ) -> SightingTable:
        """A table whose exits and sites need not be given row by row."""
        exits = np.full(len(enter), NO_EXIT, np.int64) if exit is None else exit
        sites = Labels.constant(site, len(enter)) if isinstance(site, str) else site
        return cls(objects, cameras, enter, exits, sites)

    @classmethod
    def of(cls, sightings: Iterable[Sighting]) -> SightingTable:
        rows = list(sightings)
        exits = [NO_EXIT if row.exit is None else round(row.exit * MICROS) for row in rows]
        return cls(
            Labels.of(row.object for row in rows),
            Labels.of(row.camera for row in rows),
            np.array([round(row.enter * MICROS) for row in rows], np.int64),
            np.array(exits, np.int64),
            Labels.of(row.site for row in rows),
        )

    @classmethod
    def concat(cls, tables: Sequence[SightingTable]) -> SightingTable:
        tables = [table for table in tables if len(table)]
        if len(tables) < 2:
            return tables[0] if tables else cls.of(())
        return cls(
            Labels.concat([table.object for table in tables]),
            Labels.concat([table.camera for table in tables]),
            np.concatenate([table.enter for table in tables]),
            np.concatenate([table.exit for table in tables]),
            Labels.concat([table.site for table in tables]),
        )

    def __len__(self) -> int:
        return len(self.enter)

    def __iter__(self) -> Iterator[Sighting]:
        enters = [time / MICROS for time in self.enter.tolist()]
        exits = [None if time == NO_EXIT else time / MICROS for time in self.exit.tolist()]
        objects, cameras, sites = self.object.tolist(), self.camera.tolist(), self.site.tolist()
        return map(Sighting, objects, cameras, enters, exits, sites)

    def take(self, rows: Rows) -> SightingTable:
        """The rows picked by a slice, a mask or an array of row numbers."""
        return SightingTable(
            self.object.take(rows),
            self.camera.take(rows),
            self.enter[rows],
            self.exit[rows],
            self.site.take(rows),
        )

    def without_exits(self) -> SightingTable:
        """The same rows in less memory, for mining, which exits never affect."""
        return replace(self, exit=np.broadcast_to(np.int64(NO_EXIT), len(self)))

    def by_time(self) -> SightingTable:
        """The rows in order of enter, with ties as they are."""
        if (self.enter[:-1] <= self.enter[1:]).all():
            return self
        return self.take(np.argsort(self.enter, kind="stable"))

    def by_site(self) -> Iterator[tuple[str, SightingTable]]:
        """Each site's rows, in their order. Sites come sorted by name."""
        sites = self.site.trimmed()
        if len(sites.names) == 1:
            yield sites.names[0], self
        else:
            yield from ((name, self.take(rows)) for name, rows in sites.rows_by_name())
