"""Changing a Delta table: adding rows, dropping rows, and merging small files.

Each change is one transaction of the table library, which swaps whole files. The library's own
`delete` would write its condition, and so the id of an erased vehicle, into the table's log. For
the same reason the statistics in the log cover times alone.
"""

import os
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..inputs.archived.columns import numbers, plain
from ..inputs.archived.delta import (
    DAY,
    DataFile,
    DayTable,
    TableLayout,
    by_day,
    date_of,
)
from ..inputs.archived.parquet import PIECE_ROWS, in_order, read_ahead
from .files import FILE_MODE, FOLDER_MODE, open_private, sync

if TYPE_CHECKING:
    from deltalake.transaction import AddAction

Doomed = Callable[[pa.Table], NDArray[np.bool_]]

#: A file with so many rows is merged with no other, since erasing and expiry rewrite whole files.
_FULL_ROWS = 4_000_000
#: A search decodes each row group that has its vehicle. So a group has about so many vehicles, but
#: no fewer rows than this.
_GROUP_VEHICLES, _GROUP_ROWS = 2000, 2**15
#: Old versions cannot be read once their files are deleted, so the log need not keep them long.
_PROPERTIES = {
    "delta.logRetentionDuration": "interval 1 hour",
    "delta.deletedFileRetentionDuration": "interval 1 hour",
    "delta.checkpointInterval": "20",
}


class WritableTable(DayTable):
    """Make and use it only under the archive's lock. It creates the table if need be."""

    def __init__(self, archive: Path, layout: TableLayout) -> None:
        from deltalake import DeltaTable

        super().__init__(archive, layout)
        self._schema = layout.schema.append(pa.field("day", pa.date32()))
        if self._delta is None:
            with self.explained("create"):
                self.path.mkdir(FOLDER_MODE, exist_ok=True)
                DeltaTable.create(
                    self.path.resolve().as_uri(),
                    self._schema,
                    partition_by=["day"],
                    configuration={
                        **_PROPERTIES,
                        "delta.dataSkippingStatsColumns": f"{layout.time},stored",
                    },
                )
                self._seal_log()
            self.refresh()

    def append(self, rows: pa.Table) -> None:
        """Add rows, all or none."""
        rows = rows.take(np.argsort(numbers(rows[self.layout.time]), kind="stable"))
        days, firsts = np.unique(numbers(rows[self.layout.time]) // DAY, return_index=True)
        ends = [*firsts[1:], len(rows)]
        with self.explained("write"):
            added = [
                action
                for day, first, end in zip(days.tolist(), firsts, ends, strict=False)
                for action in self._write(day, [rows.slice(first, end - first)], changes=True)
            ]
            self._commit(added, [], changes=True)

    def drop(self, files: Iterable[DataFile], columns: list[str], doomed: Doomed) -> int:
        """Drop the rows of `files` that `doomed` picks by `columns`, and return how many.

        The old files stay on the disk until `sweep`.
        """
        added, removed, dropped = [], [], 0
        with self.explained("write"):
            for file in files:
                groups = self.opened(file.__eq__)
                count = sum(read_ahead(lambda g: int(doomed(g.read(columns)).sum()), groups))
                if 0 < count < sum(group.rows for group in groups):
                    pieces = in_order(groups, self.layout.time)
                    kept = (rows.filter(~doomed(rows)) for rows in pieces)
                    added += self._write(file.day, kept, changes=True)
                removed += [file] if count else []
                dropped += count
            self._commit(added, removed, changes=True)
        return dropped

    def compact(self) -> None:
        """Merge each day's small files. The old files stay on the disk until `sweep`."""
        added, removed = [], []
        with self.explained("write"):
            for day, files in by_day(self.files):
                if merged := _worth_merging(files):
                    pieces = in_order(self.opened(set(merged).__contains__), self.layout.time)
                    added += self._write(day, pieces, changes=False)
                    removed += merged
            self._commit(added, removed, changes=False)

    def sweep(self) -> None:
        """Delete the data files that are not in the table: replaced, or left by a crash."""
        current = {self.path / file.path for file in self.files}
        with self.explained("clean"):
            for folder in self.path.glob("day=*"):
                unused = [path for path in folder.iterdir() if path not in current]
                for path in unused:
                    path.unlink()
                if not any(folder.iterdir()):
                    folder.rmdir()
                elif unused:
                    sync(folder)

    def _write(self, day: int, pieces: Iterable[pa.Table], changes: bool) -> list["AddAction"]:
        """Write rows, given in time order, to a new file. It is not in the table yet."""
        from deltalake.transaction import AddAction

        name = f"day={date_of(day)}/{uuid4().hex}.parquet"
        path, schema, clock = self.path / name, self.layout.schema, self.layout.time
        path.parent.mkdir(FOLDER_MODE, exist_ok=True)
        count, bounds = 0, {clock: list[int](), "stored": list[int]()}
        with (
            open_private(path, "xb") as file,
            pq.ParquetWriter(
                file,
                schema,
                # Searches look for a vehicle in the bytes of the column `object`.
                compression={name: "none" if name == "object" else "zstd" for name in schema.names},
                use_dictionary=list(self.layout.labels),
                write_page_checksum=True,
                column_encoding={
                    field.name: "DELTA_BINARY_PACKED"
                    for field in schema
                    if pa.types.is_timestamp(field.type)
                },
                write_statistics=[*bounds, "site"],
            ) as writer,
        ):
            for rows in filter(len, pieces):
                writer.write_table(plain(rows).select(schema.names).cast(schema), _group_rows(rows))
                count += len(rows)
                for column, times in bounds.items():
                    times += [int(numbers(rows[column]).min()), int(numbers(rows[column]).max())]
        for written in (path, path.parent, self.path):
            sync(written)
        partition, statistics = {"day": str(date_of(day))}, _statistics(count, bounds)
        return [AddAction(name, path.stat().st_size, partition, _millis(), changes, statistics)]

    def _commit(self, added: list["AddAction"], removed: list[DataFile], changes: bool) -> None:
        from deltalake.transaction import RemoveAction

        if not added and not removed:
            return
        assert self._delta is not None
        gone = [RemoveAction(file.path, changes, _millis()) for file in removed]
        self._delta.create_write_transaction([*added, *gone], "append", self._schema, ["day"])
        self._seal_log()
        self.refresh()

    def _seal_log(self) -> None:
        """The library neither restricts nor syncs its files, and `sweep` trusts what they say."""
        log = self.path / "_delta_log"
        log.chmod(FOLDER_MODE)
        with os.scandir(log) as entries:
            for entry in entries:
                if entry.name >= f"{max(self.version, 0):020}" and entry.is_file():
                    os.chmod(entry, FILE_MODE)
                    sync(Path(entry))
        sync(log)


def _group_rows(rows: pa.Table) -> int:
    """A size that cuts these rows into equal groups."""
    vehicles = len(pc.unique(rows["object"])) if "object" in rows.column_names else 0
    groups = max(
        min(len(rows) // _GROUP_ROWS, vehicles // _GROUP_VEHICLES), len(rows) // PIECE_ROWS, 1
    )
    return -(-len(rows) // groups)


def _worth_merging(files: list[DataFile]) -> list[DataFile]:
    """Leave out a file that outweighs all the smaller ones, so that a row is seldom rewritten."""
    small = sorted((file for file in files if file.rows < _FULL_ROWS), key=lambda file: file.rows)
    while small and small[-1].rows > max(PIECE_ROWS, 2 * sum(file.rows for file in small[:-1])):
        small.pop()
    return small if len(small) > 1 else []


def _statistics(rows: int, bounds: dict[str, list[int]]) -> str:
    def moments(pick: Callable[[list[int]], int]) -> dict[str, datetime]:
        epoch = datetime(1970, 1, 1, tzinfo=UTC)
        return {name: epoch + timedelta(microseconds=pick(times)) for name, times in bounds.items()}

    known = {"minValues": moments(min), "maxValues": moments(max)}
    nulls = dict.fromkeys(bounds, 0)
    return msgspec.json.encode({"numRecords": rows, **known, "nullCount": nulls}).decode()


def _millis() -> int:
    return time.time_ns() // 10**6
