"""A user's list of known vehicles, such as buses, that never count towards an incident."""

import csv
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..inputs.cells.plates import Unread, normal_plate
from ..inputs.files.names import SIGHTING_ROLES, plain
from ..inputs.files.source import InputFile
from ..inputs.options import InputOptions
from ..model import to_id
from ..safe_text import from_spreadsheet

_SEPARATORS = "\t;,|"
#: A table's header is looked for in this many rows, since a title may stand above it.
_HEADER_ROWS = 50

Line = tuple[int, str]


def read_fleet(path: Path, notify: Callable[[str], None]) -> frozenset[str]:
    """The ids in a list with one to a line, or in a table's `object` or `plate` column.

    Each is given as it is written and as a plate, so that "ab-12 c" also stands for "AB12C".
    """
    source, ids = InputFile(path, InputOptions(notify=notify)), set()
    for number, cell in _cells(source):
        if name := from_spreadsheet(cell.strip()):
            try:
                ids.add(to_id(name, "the id"))
            except InputError as error:
                raise InputError(f"{source.where(number)}: {error}") from None
            with suppress(Unread):
                ids.add(normal_plate(name))
    if not ids:
        notify(f"{source.name} lists no vehicles, so none is ignored")
    return frozenset(ids)


def _cells(source: InputFile) -> Iterator[Line]:
    lines = list(_lines(source))
    separator, column, first = _header(source, lines) or (None, 0, 0)
    for number, text in lines[first:]:
        row = _split(source, (number, text), separator or _separator(text))
        if separator is None and any(cell.strip() for cell in row[1:]):
            raise InputError(
                f"{source.where(number)} has several cells: list one id a line, "
                "or give the table a column named object or plate"
            )
        yield number, "".join(row[column : column + 1])


def _lines(source: InputFile) -> Iterator[Line]:
    for block in source.blocks():
        for number, line in enumerate(block.lines(), block.line):
            text = line.decode()
            if "\0" in text or text.startswith(("{", "[", "PK\3\4", "PAR1")):
                raise InputError(f"{source.where(number)}: list one id a line, as plain text")
            if text.strip() and not text.lstrip().startswith("#"):
                yield number, text


def _header(source: InputFile, lines: list[Line]) -> tuple[str, int, int] | None:
    """A table's separator, its column of ids, and the place of its first row."""
    for place, line in enumerate(lines[:_HEADER_ROWS]):
        separator = _separator(line[1])
        cells = [plain(cell) for cell in _split(source, line, separator)]
        columns = SIGHTING_ROLES["object"].find(cells)
        if len(columns) > 1:
            raise InputError(f"{source.where(line[0])}: several columns could hold the ids")
        # In a bare list, only the first line can be a heading: "CAR" may well be an id.
        if columns and (len(cells) > 1 or not place):
            return separator, columns[0], place + 1
    return None


def _separator(text: str) -> str:
    return max(_SEPARATORS, key=text.count)


def _split(source: InputFile, line: Line, separator: str) -> list[str]:
    try:
        return next(csv.reader([line[1]], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{source.where(line[0])}: {error}") from None
