"""Reading a Delta table that is cut into days, while another process may be changing it.

The table library says which files make up the table, and Arrow reads them.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ...errors import VPlatoonError
from ...times import MICROS
from .spans import Spans

if TYPE_CHECKING:
    from deltalake import DeltaTable

DAY = 86_400 * MICROS
TIME = pa.timestamp("us", "UTC")
#: The rows that are read, sorted and skipped as one.
GROUP_ROWS = 2**17

_ATTEMPTS = 5


class TableLayout(NamedTuple):
    """A table's place in the archive, its columns, and the time column that orders its rows.

    Each has a column `stored`, and is partitioned by `day`, the UTC date of `time`. The `labels`
    are columns of text with many repeats.
    """

    folder: str
    schema: pa.Schema
    time: str
    labels: tuple[str, ...]


class DataFile(NamedTuple):
    """A Parquet file of the table. `day` counts from 1970, and times are microseconds."""

    path: str
    day: int
    rows: int
    first: int
    last: int
    first_stored: int


class RowGroup(NamedTuple):
    """Some rows of an open file, and the first and last of their times."""

    file: pq.ParquetFile
    number: int
    first: int
    last: int

    @property
    def rows(self) -> int:
        return int(self.file.metadata.row_group(self.number).num_rows)

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Some columns, or all. Labels come as dictionaries."""
        return self.file.read_row_group(self.number, columns)


class DayTable:
    """One version of a table. If a file of it has been deleted, it moves on to the latest."""

    def __init__(self, archive: Path, layout: TableLayout) -> None:
        self.path, self.layout = archive / layout.folder, layout
        self.version = -1
        self.files: list[DataFile] = []
        self._delta: DeltaTable | None = None
        self.refresh()

    @contextmanager
    def explained(self, doing: str) -> Iterator[None]:
        """Turn the libraries' errors into one line that names the folder."""
        from deltalake.exceptions import DeltaError

        try:
            yield
        except (DeltaError, pa.ArrowException, OSError) as error:
            cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
            raise VPlatoonError(f"cannot {doing} the archive at {self.path}: {cause}") from error

    def refresh(self) -> None:
        """Move on to the latest version. A table that is still being created is empty."""
        with self.explained("read"):
            if not any(self.path.glob("day=*")) and not any(self.path.glob("_delta_log/*.json")):
                return
            self._delta = self._latest()
            actions = pa.table(self._delta.get_add_actions(flatten=True))
        self.version, self.files = self._delta.version(), _data_files(actions, self.layout.time)

    def _latest(self) -> "DeltaTable":
        """The writer deletes old log files, perhaps just as they are being read."""
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError

        for _ in range(_ATTEMPTS):
            try:
                return DeltaTable(self.path.resolve().as_uri())
            except (DeltaError, OSError) as error:
                failure = error
        raise failure

    def days(self, spans: Spans) -> list[int]:
        """The days that may have rows in `spans`, in order."""
        return sorted({file.day for file in self.files if spans.touch(file.first, file.last)})

    @contextmanager
    def opened(self, wanted: Callable[[DataFile], bool]) -> Iterator[list[RowGroup]]:
        """The row groups of some files, by first time. An open file outlives its deletion."""
        with self.explained("read"), ExitStack() as closing:
            while True:
                try:
                    files = [file for file in self.files if wanted(file)]
                    groups = [group for file in files for group in self._groups(file, closing)]
                    break
                except FileNotFoundError:
                    closing.close()
                    version = self.version
                    self.refresh()
                    if self.version == version:
                        raise
            yield sorted(groups, key=lambda group: group.first)

    def _groups(self, file: DataFile, closing: ExitStack) -> Iterator[RowGroup]:
        source = closing.enter_context(pa.OSFile(str(self.path / file.path)))
        try:
            parquet = pq.ParquetFile(source, read_dictionary=self.layout.labels)
        except (pa.ArrowException, OSError) as error:
            raise VPlatoonError(f"{self.path / file.path} is damaged: {error}") from error
        column = parquet.schema.names.index(self.layout.time)
        for number in range(parquet.num_row_groups):
            known = parquet.metadata.row_group(number).column(column).statistics
            if known is not None and known.has_min_max:
                yield RowGroup(parquet, number, known.min_raw, known.max_raw)
            else:
                yield RowGroup(parquet, number, file.first, file.last)

    def in_spans(self, spans: Spans) -> Iterator[list[RowGroup]]:
        """Day by day, the row groups that may have rows in `spans`."""
        for day in self.days(spans):

            def wanted(file: DataFile, day: int = day) -> bool:
                return file.day == day and spans.touch(file.first, file.last)

            with self.opened(wanted) as groups:
                yield [group for group in groups if spans.touch(group.first, group.last)]

    def in_order(self, groups: list[RowGroup]) -> Iterator[pa.Table]:
        """The rows in time order. Only groups that overlap in time are in memory at once."""
        time, waiting, fresh = self.layout.time, [], 0
        for group, following in zip(groups, [*groups[1:], None], strict=False):
            with self.explained("read"):
                waiting.append(group.read())
            fresh += len(waiting[-1])
            if following is not None and fresh < GROUP_ROWS:
                continue
            rows = pa.concat_tables(waiting, promote_options="permissive")
            times = micros(rows[time])
            if (times[1:] < times[:-1]).any():
                order = np.argsort(times, kind="stable")
                rows, times = rows.take(order), times[order]
            ready = len(rows) if following is None else np.searchsorted(times, following.first)
            waiting, fresh = [], 0
            if ready < len(rows):
                waiting.append(_detached(rows.slice(ready)))
            if ready:
                yield rows.slice(0, ready)


def micros(column: pa.ChunkedArray | pa.Array, missing: int = 0) -> NDArray[np.int64]:
    """A column of times as numbers, with `missing` for the empty cells."""
    numbers = column.cast(pa.int64())
    return np.asarray(numbers.fill_null(missing) if numbers.null_count else numbers)


def among(column: pa.ChunkedArray, names: Collection[str] | pa.Array) -> NDArray[np.bool_]:
    """For each row of a column of labels, whether it is one of `names`."""
    labels = column.combine_chunks()
    wanted = names if isinstance(names, pa.Array) else pa.array(list(names), pa.string())
    chosen = pc.is_in(labels.dictionary, wanted).to_numpy(zero_copy_only=False)
    return chosen[labels.indices.to_numpy()] if chosen.any() else np.zeros(len(labels), np.bool_)


def plain(rows: pa.Table) -> pa.Table:
    """The rows with their labels spelled out. A dictionary also holds the ids of dropped rows."""
    return pa.table(
        {
            name: column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column
            for name, column in zip(rows.column_names, rows.columns, strict=True)
        }
    )


def date_of(day: int) -> date:
    """The date of a day that counts from 1970."""
    return date(1970, 1, 1) + timedelta(days=day)


def by_day(files: list[DataFile]) -> Iterator[tuple[int, list[DataFile]]]:
    """The files of each day."""
    for day, same in groupby(files, lambda file: file.day):
        yield day, list(same)


def _detached(rows: pa.Table) -> pa.Table:
    """The same rows, with dictionaries of their own, which would otherwise grow without end."""
    spelled = plain(rows)
    for index, field in enumerate(rows.schema):
        if pa.types.is_dictionary(field.type):
            spelled = spelled.set_column(index, field.name, spelled[index].dictionary_encode())
    return spelled


def _data_files(actions: pa.Table, time: str) -> list[DataFile]:
    if not len(actions):
        return []
    days = np.asarray(actions["partition.day"].cast(pa.int32())).astype(np.int64)

    def bound(name: str, otherwise: NDArray[np.int64]) -> list[int]:
        if name not in actions.column_names:
            return list(otherwise.tolist())
        return list(np.where(actions[name].is_null(), otherwise, micros(actions[name])).tolist())

    files = map(
        DataFile,
        map(unquote, actions["path"].to_pylist()),
        days.tolist(),
        micros(actions["num_records"]).tolist(),
        bound(f"min.{time}", days * DAY),
        # Other writers of Delta tables cut their statistics down to milliseconds.
        [last // 1000 * 1000 + 999 for last in bound(f"max.{time}", (days + 1) * DAY - 1)],
        bound("min.stored", np.zeros_like(days)),
    )
    return sorted(files, key=lambda file: (file.day, file.first_stored, file.first, file.path))
