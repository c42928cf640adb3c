"""CSV and its kin. Arrow parses each clean block, and Python any block that it cannot."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, zip_longest

import pyarrow as pa
import pyarrow.csv

from ...table import Labels
from ..chunk import Chunk, Column, Flaw
from ..limits import MOST_COLUMNS
from .ahead import map_ahead
from .arrow import TEXT, to_column
from .headers import HeaderSearch, by_position, numbered
from .names import Role
from .source import InputFile
from .text import Block, count_lines

_DELIMITERS = ",;\t| "
_MOST_LINES_IN_A_ROW = 20
#: Arrow parses so many blocks at once. More would only wait for the file to be unzipped.
_CORES = 2
#: Below this, Python is as quick as a call to Arrow.
_SMALL_BLOCK = 1024
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def read_delimited(
    source: InputFile, blocks: Iterator[Block], roles: Mapping[str, Role]
) -> Iterator[Chunk]:
    """The rows below the header, which is looked for among the first lines."""
    search, tried = HeaderSearch(roles, source.options.chosen), 0
    for block in blocks:
        start, line = 0, block.line
        while start < len(block.data) and tried < search.MOST_ROWS:
            end = block.data.index(b"\n", start) + 1
            text = block.data[start : end - 1].decode()
            tried += bool(text.strip(_DELIMITERS))
            for delimiter in _DELIMITERS if text.strip(_DELIMITERS) else "":
                header = _cells(text, delimiter) or []
                if places := search.match(header, source.where(line)):
                    parser = Parser(source, roles, delimiter, header, places)
                    if parser.has_header:
                        start, line = end, line + 1
                    yield from parser.chunks(chain([Block(block.data[start:], line)], blocks))
                    return
            start, line = end, line + 1
        if tried >= search.MOST_ROWS:
            break
    if search.failure:
        raise search.failure


def _cells(text: str, delimiter: str) -> list[str] | None:
    """A row's cells, or None if a quote is left open."""
    if '"' not in text:
        return text.split(None if delimiter == " " else delimiter, MOST_COLUMNS)
    try:
        # An open quote swallows the second line, so only one row comes out.
        rows = list(csv.reader([text.strip(" "), ""], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    return rows[0] if len(rows) == 2 else None


class Parser:
    """Reads the rows below a header, whose wanted columns are at `places`."""

    def __init__(
        self,
        source: InputFile,
        roles: Mapping[str, Role],
        delimiter: str,
        header: list[str],
        places: dict[str, int],
    ) -> None:
        self._source, self._delimiter = source, delimiter
        self._header, self._places = header, places
        self._times = [role for role in places if roles[role].is_time]
        #: With no header, the first row is data, and columns go by their numbers.
        self.has_header = not (by_position(source.options.columns) and self._is_data(header))
        self._titles = [name.strip() for name in header] if self.has_header else numbered(header)
        self._names = {role: self._titles[place] for role, place in places.items()}
        last = max(place for place, name in enumerate(header) if name.strip() or not place)
        #: A row may leave off an optional last cell, but a shorter one has lost something.
        optional = [role for role in places if places[role] == last and not roles[role].required]
        self._fewest = last + 1 - bool(optional)

    def _is_data(self, row: list[str]) -> bool:
        cells = [row[self._places[role]] for role in self._times] or row
        return any(character.isdigit() for cell in cells for character in cell)

    def chunks(self, blocks: Iterator[Block]) -> Iterator[Chunk]:
        """The rows of the blocks. A quoted cell may go on from one block to the next."""
        rest = Block(b"", 0)
        # A pipe's block must not wait for the next to come.
        for block, chunk in map_ahead(self._quickly, blocks, 0 if self._source.is_pipe else _CORES):
            if rest.data:
                block = Block(rest.data + block.data, rest.line)
                chunk = self._quickly(block)
            rest = Block(b"", 0)
            if chunk is None:
                chunk, rest = self._carefully(block, last=False)
            yield chunk
        if rest.data:
            yield self._carefully(rest, last=True)[0]

    def _quickly(self, block: Block) -> Chunk | None:
        data = block.data
        if len(data) < _SMALL_BLOCK or self._delimiter == " ":
            return None
        if b'"' in data and (b' "' in data or b'\t"' in data or data.count(b'"') % 2):
            return None
        text, lines = dict.fromkeys(self._places, TEXT), cache(block.lines)
        numbers = range(block.line, block.line + count_lines(data))
        for types in (text | self._time_types(data), text):
            if (columns := self._with_arrow(data, len(numbers), types)) is not None:
                return self._chunk(columns, numbers, lambda row: lines()[row].decode())
        return None

    def _time_types(self, data: bytes) -> dict[str, pa.DataType]:
        """The types that Arrow can read times as, to judge by the first row."""
        row = _cells(data[: data.index(b"\n")].decode(), self._delimiter) or []
        # Only the text shows that a spreadsheet has rounded a time. One byte is found much faster.
        has_exponent = b"+" in data and b"E+" in data
        if len(row) != len(self._header) or has_exponent:
            return {}
        types = {}
        for role in self._times:
            cell = row[self._places[role]].strip()
            if iso := _ISO_TIME.fullmatch(cell):
                if iso[2] or self._source.options.timezone == "UTC":
                    types[role] = pa.timestamp("ns", "UTC" if iso[2] else None)
            elif len(cell.partition(".")[0]) <= 16:
                types[role] = pa.float64()
        return types

    def _with_arrow(
        self, data: bytes, rows: int, types: dict[str, pa.DataType]
    ) -> dict[str, Column] | None:
        names = [str(place) for place in range(len(self._header))]
        wanted = {names[self._places[role]]: kind for role, kind in types.items()}
        try:
            table = pa.csv.read_csv(
                pa.BufferReader(data),
                pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pa.csv.ParseOptions(delimiter=self._delimiter),
                pa.csv.ConvertOptions(
                    column_types=wanted, include_columns=list(wanted), null_values=[""]
                ),
            )
        except pa.ArrowException:
            return None
        if table.num_rows != rows or len(wanted) < len(types):
            return None
        columns = {role: to_column(table[names[place]]) for role, place in self._places.items()}
        # Rows of empty cells, and a header where two files were joined, are for Python to drop.
        role, first = next(iter(columns.items()))
        blanks = {"", self._names[role] if self.has_header else ""}
        if isinstance(first, Labels) and not blanks.isdisjoint(map(str.strip, first.names)):
            return None
        return columns

    def _carefully(self, block: Block, last: bool) -> tuple[Chunk, Block]:
        """The block's rows, and the lines of a quoted cell that may go on in the next block."""
        lines = block.data.decode().split("\n")[:-1]
        rows, numbers, flaws, index = [], [], [], 0
        while index < len(lines):
            row, span = self._row_at(lines, index)
            if row is None and not last and len(lines) - index < _MOST_LINES_IN_A_ROW:
                break
            if row is None:
                detail = "a quote is not closed, or an id or time holds a line break"
                flaws.append(Flaw(block.line + index, detail, lines[index]))
            elif (row == self._header and not self._is_data(row)) or not "".join(row).strip():
                pass
            elif len(row) < self._fewest or "".join(row[len(self._header) :]).strip():
                detail = f"the header has {len(self._header)} cells, and the row has {len(row)}"
                flaws.append(Flaw(block.line + index, detail, lines[index]))
            else:
                rows.append(row + [""] * (len(self._header) - len(row)))
                numbers.append(block.line + index)
            index += span
        columns: dict[str, Column] = {
            role: Labels.of(row[place] for row in rows) for role, place in self._places.items()
        }
        chunk = self._chunk(columns, numbers, lambda row: lines[numbers[row] - block.line])
        chunk.flaws = flaws
        rest = "".join(f"{line}\n" for line in lines[index:])
        return chunk, Block(rest.encode(), block.line + index)

    def _row_at(self, lines: list[str], index: int) -> tuple[list[str] | None, int]:
        """A row and its number of lines. A stray quote costs its own line, and no other."""
        row = _cells(lines[index], self._delimiter)
        if row is not None:
            return row, 1
        for end in range(index + 2, min(index + _MOST_LINES_IN_A_ROW, len(lines)) + 1):
            if (row := _cells("\n".join(lines[index:end]), self._delimiter)) is not None:
                fits = len(row) == len(self._header)
                if fits and not any("\n" in row[place].strip() for place in self._places.values()):
                    return row, end - index
                break
        return None, 1

    def _chunk(
        self, columns: dict[str, Column], lines: Sequence[int], record: Callable[[int], str]
    ) -> Chunk:
        def cells(row: int) -> dict[str, object]:
            texts = _cells(record(row), self._delimiter) or []
            return dict(zip_longest(self._titles, texts[: len(self._header)]))

        return Chunk(columns, self._names, lines, record, self._source.where, cells=cells)
