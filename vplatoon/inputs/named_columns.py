"""Any other table of the user's, such as cameras or GPS fixes. A bad cell is an error."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..safe_text import from_spreadsheet
from ..table import NO_EXIT, Labels
from .cells.bounds import in_period
from .cells.ids import relabel
from .cells.spellings import parse_number
from .cells.time_columns import TimeReader
from .chunk import Chunk
from .files.names import Role, plain, unit_in
from .files.source import InputFile
from .files.tables import open_table, read_chunks
from .options import InputOptions

_DEFAULTS = InputOptions()


class Columns:
    """A table's columns by role. If one is the `time`, `--since` and `--until` choose the rows."""

    def __init__(self, chunks: list[Chunk], options: InputOptions) -> None:
        self._chunks, self._options = chunks, options
        self._rows = np.arange(sum(len(chunk.lines) for chunk in chunks))
        if "time" in self and (options.since is not None or options.until is not None):
            self._rows = np.flatnonzero(in_period(self.times("time"), options))

    def __contains__(self, role: str) -> bool:
        return all(role in chunk.columns for chunk in self._chunks)

    def where(self, row: int) -> str:
        """A row's place in its file."""
        row = int(self._rows[row])
        for chunk in self._chunks:
            if row < len(chunk.lines):
                return chunk.where(int(chunk.lines[row]))
            row -= len(chunk.lines)
        raise IndexError(row)

    def labels(self, role: str) -> Labels:
        """A column of ids."""
        labels, problems = relabel(self._text(role), role, lambda c: from_spreadsheet(c.strip()))
        self._refuse(problems.items())
        return labels

    def numbers(self, role: str) -> NDArray[np.float64]:
        """A column of numbers."""
        codes, texts = self._text(role)
        parsed = (parse_number(text.strip().removeprefix("'")) for text in texts)
        numbers = np.array([np.nan if n is None else float(n) for n in parsed], np.float64)[codes]
        unusable = np.flatnonzero(np.isnan(numbers)).tolist()
        self._refuse((row, f"{role} is not a number") for row in unusable)
        return numbers

    def times(self, role: str) -> NDArray[np.int64]:
        """A column of times, in microseconds."""
        column = self._text(role)
        reader = TimeReader(self._options, unit_in(self._chunks[0].names[role]), strict=True)
        reader.learn(column, self.where)
        micros, problems = reader.read(column, self.where)
        empty = np.flatnonzero(micros == NO_EXIT).tolist()
        self._refuse((row, f"{role} {problems.get(row, 'is empty')}") for row in empty)
        return micros

    def _text(self, role: str) -> Labels:
        column = Labels.concat([cast(Labels, chunk.columns[role]) for chunk in self._chunks])
        return column.take(self._rows).trimmed()

    def _refuse(self, problems: Iterable[tuple[int, str]]) -> None:
        for row, problem in problems:
            raise InputError(f"{self.where(row)}: {problem}")


def read_columns(
    path: str | Path,
    names: Mapping[str, Sequence[str]],
    options: InputOptions = _DEFAULTS,
    optional: Collection[str] = (),
) -> Columns:
    """`names` gives each wanted column's usual names, the likeliest first."""
    roles = {
        role: Role([plain(name) for name in usual], required=role not in optional)
        for role, usual in names.items()
    }
    source, chunks = InputFile(path, options), []
    for chunk in read_chunks(open_table(source), roles):
        for flaw in chunk.flaws:
            raise InputError(f"{chunk.where(flaw.line)}: {flaw.detail}")
        chunks += [chunk] if len(chunk.lines) else []
    if not chunks:
        raise InputError(f"{source.name} has no rows")
    return Columns(chunks, options)
