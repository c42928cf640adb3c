"""Between Arrow's columns and NumPy's.

Arrow's own converters import pandas if it is installed, which takes longer than most searches.
The arrays that are returned share Arrow's memory, and are not to be changed.
"""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def numbers(column: pa.ChunkedArray, missing: int | NDArray[np.int64] = 0) -> NDArray[np.int64]:
    """Whole numbers, or times as microseconds, with `missing` for the empty cells."""
    array = whole(column).cast(pa.int64())
    if not len(array):
        return np.empty(0, np.int64)
    values = np.frombuffer(array.buffers()[1], np.int64, len(array), 8 * array.offset)
    return np.where(_flags(array.is_null()), missing, values) if array.null_count else values


def codes(labels: pa.DictionaryArray) -> NDArray[np.int32]:
    """Each row's place in the dictionary."""
    return np.from_dlpack(labels.indices).view(np.int32)


def _flags(array: pa.Array) -> NDArray[np.bool_]:
    return np.from_dlpack(array.cast(pa.uint8())).view(np.bool_)


def whole(column: pa.ChunkedArray) -> pa.Array:
    """A column in one piece."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def texts(names: Collection[str]) -> pa.Array:
    """Names as an Arrow array."""
    encoded = [name.encode() for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def among(column: pa.ChunkedArray, names: pa.Array) -> NDArray[np.bool_]:
    """For each row of a column of labels, whether it is one of `names`."""
    labels = whole(column)
    if len(names) > len(labels.dictionary):  # Hash the shorter of the two.
        chosen = np.zeros(len(labels.dictionary), np.bool_)
        chosen[np.from_dlpack(pc.index_in(names, labels.dictionary).drop_null())] = True
    else:
        chosen = _flags(pc.is_in(labels.dictionary, names))
    return chosen.take(codes(labels))


def taken(rows: pa.Table, places: NDArray[np.int64]) -> pa.Table:
    """The rows at these places."""
    buffer = pa.py_buffer(np.ascontiguousarray(places, np.int64))
    return rows.take(pa.Array.from_buffers(pa.int64(), len(places), [None, buffer]))


def plain(rows: pa.Table) -> pa.Table:
    """The rows with their labels spelled out. A dictionary also holds the ids of dropped rows."""
    for index, field in enumerate(rows.schema):
        if pa.types.is_dictionary(field.type):
            rows = rows.set_column(index, field.name, rows[index].cast(pa.string()))
    return rows


def detached(rows: pa.Table) -> pa.Table:
    """The same rows, with dictionaries that hold only what these rows use."""
    for index, field in enumerate(rows.schema):
        if pa.types.is_dictionary(field.type):
            labels = rows[index].cast(pa.string()).dictionary_encode()
            rows = rows.set_column(index, field.name, labels)
    return rows
