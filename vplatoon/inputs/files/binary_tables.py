"""Parquet files and Excel workbooks."""

import io
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

from ...errors import InputError
from ..chunk import Chunk, Column, column_of, text_column, text_of
from .headers import HeaderSearch, Role, by_position
from .source import InputFile

_ROWS_AT_ONCE = 65_536


def read_parquet(source: InputFile, roles: Mapping[str, Role]) -> Iterator[Chunk]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(source.whole()))
        header, search = file.schema_arrow.names, HeaderSearch(roles, source.options.columns)
        if (places := search.match(header, source.name)) is None:
            raise search.failure or InputError(f"{source.name} has no columns")
        names, first = {role: header[place] for role, place in places.items()}, 1
        for batch in file.iter_batches(_ROWS_AT_ONCE, columns=sorted(set(names.values()))):
            columns = {
                role: _parquet_column(batch[name], roles[role].is_time, source.options.timezone)
                for role, name in names.items()
            }
            yield Chunk(
                columns,
                names,
                range(first, first := first + len(batch)),
                lambda row, batch=batch: str(_as_text(batch.slice(row, 1))),  # type: ignore[misc]
                lambda row: f"{source.name}, row {row}",
            )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        reason = str(error).splitlines()[0][:200]
        raise InputError(f"{source.name} cannot be read as Parquet: {reason}") from error


def _as_text(batch: Any) -> dict[str, str]:
    return {name: batch[name].to_string().strip("[] \n") for name in batch.schema.names}


def _parquet_column(array: Any, is_time: bool, timezone: str) -> Column:
    import pyarrow as pa

    from .arrow import TEXT, to_column

    kinds = pa.types
    array = array.dictionary_decode() if kinds.is_dictionary(array.type) else array
    if kinds.is_timestamp(array.type):
        if is_time and (array.type.tz or timezone == "UTC"):
            return to_column(pa.chunked_array([array]))
        array = array.cast(pa.string())
    if is_time and kinds.is_float32(array.type) and abs(array.to_numpy(False)).max() > 2**24:
        raise ValueError("its times are 32-bit floats, which have lost their seconds")
    is_text = kinds.is_string(array.type) or kinds.is_large_string(array.type)
    if is_text or kinds.is_binary(array.type) or (kinds.is_integer(array.type) and not is_time):
        text = array.cast(pa.string()).fill_null("").dictionary_encode().cast(TEXT)
        return to_column(pa.chunked_array([text]))
    return column_of(array.to_pylist(), is_time)


def read_workbook(source: InputFile, roles: Mapping[str, Role]) -> Iterator[Chunk]:
    """The one sheet that has the columns, or the sheet that was asked for."""
    search, tables = HeaderSearch(roles, source.options.columns), {}
    for title, rows in _sheets(source).items():
        for number, row in enumerate(islice(rows, search.MOST_ROWS), 1):
            header = [text_of(cell) for cell in row]
            if any(header) and (places := search.match(header, _where(source, title, number))):
                is_data = by_position(source.options.columns) and set(map(type, row)) != {str}
                tables[title] = rows, number - is_data, header, places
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
        )


def _where(source: InputFile, title: str, row: int) -> str:
    return f"{source.name}, sheet {title}, row {row}"


def _is_filled(cell: object) -> bool:
    return bool(text_of(cell).strip())


def _sheets(source: InputFile) -> dict[str, list[list[object]]]:
    import openpyxl

    wanted, data, sheets = source.options.sheet, io.BytesIO(source.whole()), {}
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            for sheet in book.worksheets:
                if wanted in (None, sheet.title):
                    sheet.reset_dimensions()
                    sheets[sheet.title] = [list(map(_shown, row)) for row in sheet.iter_rows()]
    # The library lets through whatever its zip and XML parsers raise.
    except Exception as error:
        raise InputError(
            f"{source.name} cannot be read as an xlsx workbook ({type(error).__name__}); "
            "unpack it, or save it as xlsx or CSV"
        ) from error
    if wanted is not None and not sheets:
        raise InputError(f"{source.name} has no --sheet {wanted!r}: {', '.join(book.sheetnames)}")
    return sheets


def _shown(cell: Any) -> object:
    """A cell's value, with the leading zeros that a format such as 0000 shows."""
    if type(cell.value) is int and cell.value >= 0 and not cell.number_format.strip("0"):
        return str(cell.value).zfill(len(cell.number_format))
    return [] if cell.data_type == "e" else cell.value
