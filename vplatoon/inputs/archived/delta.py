"""Reading a Delta table that is cut into days, while another process may be changing it.

The table library says which files make up the table, and Arrow reads them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import VPlatoonError
from ...times import MICROS
from .columns import numbers
from .parquet import RowGroup, row_groups
from .spans import Spans

if TYPE_CHECKING:
    from deltalake import DeltaTable

DAY = 86_400 * MICROS
TIME = pa.timestamp("us", "UTC")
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
            actions = pa.RecordBatchReader.from_stream(
                self._delta.get_add_actions(flatten=True)
            ).read_all()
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

    def opened(self, wanted: Callable[[DataFile], bool]) -> list[RowGroup]:
        """The row groups of some files, by first time. They can be read even once deleted."""
        with self.explained("read"):
            while True:
                try:
                    groups = [group for f in self.files if wanted(f) for group in self._groups(f)]
                    return sorted(groups, key=lambda group: group.first)
                except FileNotFoundError:
                    version = self.version
                    self.refresh()
                    if self.version == version:
                        raise

    def _groups(self, file: DataFile) -> list[RowGroup]:
        bounds, layout = (file.first, file.last), self.layout
        return row_groups(self.path / file.path, layout.labels, layout.time, bounds)

    def by_days(self, spans: Spans) -> Iterator[list[RowGroup]]:
        """For each day in turn, the row groups that may have rows in `spans`.

        A row never changes its day, so it comes once even if the table moves on between days.
        """
        for day in sorted({file.day for file in self.files if spans.touch(file.first, file.last)}):

            def wanted(file: DataFile, day: int = day) -> bool:
                return file.day == day and spans.touch(file.first, file.last)

            yield [group for group in self.opened(wanted) if spans.touch(group.first, group.last)]

    def groups(self, spans: Spans) -> Iterator[RowGroup]:
        """The row groups that may have rows in `spans`."""
        return chain.from_iterable(self.by_days(spans))


def date_of(day: int) -> date:
    """The date of a day that counts from 1970."""
    return date(1970, 1, 1) + timedelta(days=day)


def by_day(files: list[DataFile]) -> Iterator[tuple[int, list[DataFile]]]:
    """The files of each day."""
    for day, same in groupby(files, lambda file: file.day):
        yield day, list(same)


def _data_files(actions: pa.Table, time: str) -> list[DataFile]:
    if not len(actions):
        return []
    days = numbers(actions["partition.day"].cast(pa.int32()))

    def bound(name: str, otherwise: NDArray[np.int64]) -> list[int]:
        known = numbers(actions[name], otherwise) if name in actions.column_names else otherwise
        return list(known.tolist())

    files = map(
        DataFile,
        map(unquote, actions["path"].to_pylist()),
        days.tolist(),
        numbers(actions["num_records"]).tolist(),
        bound(f"min.{time}", days * DAY),
        # Other writers of Delta tables cut their statistics down to milliseconds.
        [last // 1000 * 1000 + 999 for last in bound(f"max.{time}", (days + 1) * DAY - 1)],
        bound("min.stored", np.zeros_like(days)),
    )
    return sorted(files, key=lambda file: (file.day, file.first_stored, file.first, file.path))
