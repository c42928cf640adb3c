"""Reading Parquet files a row group at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import VPlatoonError
from .columns import detached, numbers, taken

#: The rows that are sorted and handed on together.
PIECE_ROWS = 2**17

_MOST_THREADS = 4

T = TypeVar("T")


class _OpenFile(NamedTuple):
    path: Path
    source: pa.NativeFile
    metadata: pq.FileMetaData
    labels: Sequence[str]


class RowGroup(NamedTuple):
    """Some rows of an open file, and the first and last of their times. Any thread may read it."""

    file: _OpenFile
    number: int
    first: int
    last: int

    @property
    def rows(self) -> int:
        return int(self.file.metadata.row_group(self.number).num_rows)

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Some columns, or all. Labels come as dictionaries."""
        path, source, metadata, labels = self.file
        with _blaming(path):
            file = pq.ParquetFile(
                source,
                metadata=metadata,
                read_dictionary=labels,
                pre_buffer=False,
                page_checksum_verification=True,
            )
            return file.read_row_group(self.number, columns, use_threads=False)

    def sole_value(self, column: str) -> str | None:
        """The value of a column of text, if the statistics show that every row has the same."""
        place = self.file.metadata.schema.names.index(column)
        known = self.file.metadata.row_group(self.number).column(place).statistics
        return known.min if known and known.has_min_max and known.min == known.max else None

    def may_hold(self, names: Iterable[str]) -> bool:
        """False if the first column, `object`, has none of a few names. This decodes nothing.

        In an uncompressed column, each value stands as its length and then its bytes.
        """
        chunk = self.file.metadata.row_group(self.number).column(0)
        is_plain = chunk.compression == "UNCOMPRESSED" and "DELTA" not in "".join(chunk.encodings)
        if chunk.path_in_schema != "object" or not is_plain:
            return True
        start = chunk.dictionary_page_offset or chunk.data_page_offset
        with _blaming(self.file.path):
            data = self.file.source.read_at(chunk.total_compressed_size, start)
        spelt = (name.encode() for name in names)
        return any(len(name).to_bytes(4, "little") + name in data for name in spelt)


def row_groups(
    path: Path, labels: Sequence[str], time: str, bounds: tuple[int, int]
) -> list[RowGroup]:
    """Open a file until its groups are let go. `bounds` are of the column `time`, in all of it."""
    source, groups = pa.OSFile(str(path)), []
    with _blaming(path):
        file = _OpenFile(path, source, pq.read_metadata(source), labels)
        column = file.metadata.schema.names.index(time)
    for number in range(file.metadata.num_row_groups):
        known = file.metadata.row_group(number).column(column).statistics
        own = (known.min_raw, known.max_raw) if known and known.has_min_max else bounds
        groups.append(RowGroup(file, number, *own))
    return groups


def read_ahead(read: Callable[[RowGroup], T], groups: Iterable[RowGroup]) -> Iterator[T]:
    """The result for each group in turn, while other threads work on the next few."""
    threads, begun = min(os.cpu_count() or 1, _MOST_THREADS), deque[Future[T]]()
    with ThreadPoolExecutor(threads) as pool:
        for group in groups:
            begun.append(pool.submit(read, group))
            if len(begun) > 2 * threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()


def in_order(
    groups: list[RowGroup], time: str, columns: Sequence[str] | None = None
) -> Iterator[pa.Table]:
    """The rows by `time`, from groups sorted by their first. Only those that overlap are held."""
    waiting, fresh = [], 0
    tables = read_ahead(lambda group: group.read(columns), groups)
    for number, table in enumerate(tables, 1):
        waiting.append(table)
        if (fresh := fresh + len(table)) < PIECE_ROWS and number < len(groups):
            continue
        rows = pa.concat_tables(waiting, promote_options="permissive")
        times = numbers(rows[time])
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            rows, times = taken(rows, order), times[order]
        ready = np.searchsorted(times, groups[number].first) if number < len(groups) else len(rows)
        waiting, fresh = [detached(rows.slice(ready))] if ready < len(rows) else [], 0
        if ready:
            yield rows.slice(0, ready)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise VPlatoonError(f"{path} is damaged: {cause}") from error
