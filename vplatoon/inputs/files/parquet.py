"""Parquet files, a batch of rows at a time."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from ..chunk import Chunk, Column, column_of
from ..limits import LONGEST_VALUE, too_large
from .arrow import TEXT, to_column
from .headers import HeaderSearch
from .names import Role
from .source import InputFile

_ROWS_AT_ONCE = 65_536
#: No id or time takes more, so a column that does holds something else.
_BYTES_A_ROW = 256


def read_parquet(source: InputFile, roles: Mapping[str, Role]) -> Iterator[Chunk]:
    """The rows. The fields of a struct are columns named by their dotted paths."""
    try:
        with source.seekable() as data:
            yield from _chunks(pq.ParquetFile(data), data, source, roles)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        reason = str(error).splitlines()[0][:200]
        raise InputError(f"{source.name} cannot be read as Parquet: {reason}") from error


def _chunks(
    file: pq.ParquetFile, data: Any, source: InputFile, roles: Mapping[str, Role]
) -> Iterator[Chunk]:
    fields = list(_leaf_fields(file.schema_arrow))
    header, search = [field.name for field in fields], HeaderSearch(roles, source.options.chosen)
    if (places := search.match(header, source.name)) is None:
        raise search.failure or InputError(f"{source.name} has no columns")
    names, first = {role: header[place] for role, place in places.items()}, 1
    wanted = sorted(set(names.values()))
    _check_sizes(file.metadata, wanted, source.name)
    # A column that is not read can only be judged by its name and type.
    cells = {field.name: "1970-01-01" if _is_dated(field.type) else "" for field in fields}
    # As a dictionary, a long value that is repeated is held once.
    texts = [field.name for field in fields if field.name in wanted and _is_text(field.type)]
    file = pq.ParquetFile(data, metadata=file.metadata, read_dictionary=texts, pre_buffer=False)
    for batch in file.iter_batches(_ROWS_AT_ONCE, columns=wanted):
        table = pa.Table.from_batches([batch])
        while any(pa.types.is_struct(field.type) for field in table.schema):
            table = table.flatten()
        columns = {
            role: arrow_column(table[name].chunk(0), roles[role].is_time, source.options.timezone)
            for role, name in names.items()
        }
        yield Chunk(
            columns,
            names,
            range(first, first := first + len(batch)),
            partial(_record, table),
            lambda row: f"{source.name}, row {row}",
            cells=lambda _: cells,
        )


def _leaf_fields(fields: Any) -> Iterator[pa.Field]:
    for field in fields:
        yield from _leaf_fields(field.flatten()) if pa.types.is_struct(field.type) else [field]


def _is_dated(kind: pa.DataType) -> bool:
    return pa.types.is_date(kind) or pa.types.is_timestamp(kind)


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_binary(kind)


def _check_sizes(metadata: pq.FileMetaData, wanted: list[str], name: str) -> None:
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for column in map(group.column, range(group.num_columns)):
            path, size = column.path_in_schema, column.total_uncompressed_size
            is_read = any(f"{path}.".startswith(f"{each}.") for each in wanted)
            if is_read and size > LONGEST_VALUE + _BYTES_A_ROW * group.num_rows:
                raise too_large(name, f"the text in column {path!r}")


def _record(table: pa.Table, row: int) -> str:
    cells = {name: table[name].slice(row, 1).chunk(0) for name in table.column_names}
    return str({name: _plain(cell).to_string().strip("[] \n") for name, cell in cells.items()})


def _plain(array: Any) -> Any:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def arrow_column(array: Any, is_time: bool, timezone: str) -> Column:
    """An Arrow array of any type as a column of times or of text."""
    kinds = pa.types
    if kinds.is_dictionary(array.type) and _is_text(array.type.value_type):
        return _from_dictionary(array)
    array = _plain(array)
    if kinds.is_timestamp(array.type):
        if is_time and (array.type.tz or timezone == "UTC"):
            return to_column(pa.chunked_array([array]))
        array = array.cast(pa.string())
    if is_time and kinds.is_float32(array.type) and abs(array.to_numpy(False)).max() > 2**24:
        raise ValueError("its times are 32-bit floats, which have lost their seconds")
    if _is_text(array.type) or (kinds.is_integer(array.type) and not is_time):
        return _from_text(array)
    return column_of(array.to_pylist(), is_time)


def _from_text(array: Any) -> Column:
    text = array.cast(pa.string()).fill_null("").dictionary_encode().cast(TEXT)
    return to_column(pa.chunked_array([text]))


def _from_dictionary(array: Any) -> Column:
    """A row group's dictionary may be far larger than a batch, so only what is used is taken."""
    used = array.indices.dictionary_encode(null_encoding="encode")
    names = _from_text(array.dictionary.take(used.dictionary))
    return names.take(used.indices.to_numpy())
