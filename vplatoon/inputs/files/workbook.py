"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import IO, Any

from ...errors import InputError
from ..chunk import Chunk, text_column, text_of
from ..limits import LARGEST_UNPACKED, LONGEST_VALUE, MIB, too_large
from .headers import HeaderSearch, by_position, numbered
from .names import Role
from .source import InputFile


def read_workbook(source: InputFile, roles: Mapping[str, Role]) -> Iterator[Chunk]:
    """The one sheet that has the columns, or the sheet that was asked for."""
    search, tables = HeaderSearch(roles, source.options.chosen), {}
    for title, rows in _sheets(source).items():
        for number, row in enumerate(islice(rows, search.MOST_ROWS), 1):
            header = [text_of(cell) for cell in row]
            if any(header) and (places := search.match(header, _where(source, title, number))):
                is_data = by_position(source.options.columns) and set(map(type, row)) != {str}
                tables[title] = rows, number - is_data, numbered(row) if is_data else header, places
                break
    if len(tables) > 1:
        titles = ", ".join(map(repr, tables))
        raise InputError(f"{source.name} has such a table in sheets {titles}; choose with --sheet")
    if not tables and search.failure:
        raise search.failure
    for title, (rows, skipped, header, places) in tables.items():
        numbers = [n for n in range(skipped, len(rows)) if any(map(_is_filled, rows[n]))]
        kept = [rows[n] + [None] * (len(header) - len(rows[n])) for n in numbers]
        yield Chunk(
            {role: text_column([row[place] for row in kept]) for role, place in places.items()},
            {role: header[place] for role, place in places.items()},
            [number + 1 for number in numbers],
            lambda row, kept=kept: ",".join(map(str, kept[row])),  # type: ignore[misc]
            partial(_where, source, title),
            cells=partial(_cells, header, kept),
        )


def _cells(header: list[str], rows: list[list[object]], row: int) -> dict[str, object]:
    return dict(zip(header, rows[row], strict=False))


def _where(source: InputFile, title: str, row: int) -> str:
    return f"{source.name}, sheet {title}, row {row}"


def _is_filled(cell: object) -> bool:
    return bool(text_of(cell).strip())


def _sheets(source: InputFile) -> dict[str, list[list[object]]]:
    import openpyxl

    wanted, sheets = source.options.sheet, {}
    try:
        with source.seekable() as data, warnings.catch_warnings(action="ignore"):
            _check_sizes(data, source.name)
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            for sheet in book.worksheets:
                if wanted in (None, sheet.title):
                    sheet.reset_dimensions()
                    sheets[sheet.title] = [list(map(_shown, row)) for row in sheet.iter_rows()]
    except InputError:
        raise
    # The library lets through whatever its zip and XML parsers raise.
    except Exception as error:
        raise InputError(
            f"{source.name} cannot be read as an xlsx workbook ({type(error).__name__}); "
            "unpack it, or save it as xlsx or CSV"
        ) from error
    if wanted is not None and not sheets:
        raise InputError(f"{source.name} has no --sheet {wanted!r}: {', '.join(book.sheetnames)}")
    return sheets


def _check_sizes(data: IO[bytes], name: str) -> None:
    """Look through the large parts first, since the library would hold any text whole."""
    with zipfile.ZipFile(data) as book:
        parts = [part for part in book.infolist() if part.filename.endswith((".xml", ".rels"))]
        if sum(part.file_size for part in parts) > LARGEST_UNPACKED:
            raise too_large(name, "the unpacked workbook", LARGEST_UNPACKED)
        for part in (part for part in parts if part.file_size > LONGEST_VALUE):
            with book.open(part) as text:
                run = 0
                while block := text.read(MIB):
                    if (run := 0 if b"<" in block else run + len(block)) >= LONGEST_VALUE:
                        raise too_large(name, "a cell")


def _shown(cell: Any) -> object:
    """A cell's value, with the leading zeros that a format such as 0000 shows."""
    if type(cell.value) is int and cell.value >= 0 and not cell.number_format.strip("0"):
        return str(cell.value).zfill(len(cell.number_format))
    return [] if cell.data_type == "e" else cell.value
