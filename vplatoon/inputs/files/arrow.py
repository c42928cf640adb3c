"""Arrow arrays as columns. Buffers are read directly, since Arrow's converters import pandas."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...table import Labels
from ..chunk import Column

TEXT = pa.dictionary(pa.int32(), pa.string())


def to_column(chunked: pa.ChunkedArray) -> Column:
    """For `TEXT` with no nulls, 64-bit floats and timestamps."""
    array = chunked.chunk(0) if chunked.num_chunks == 1 else chunked.combine_chunks()
    if array.type == TEXT:
        return Labels(_values(array.indices, "i4"), array.dictionary.to_pylist())
    if array.type == pa.float64():
        return np.where(_is_null(array), np.nan, _values(array, "f8"))
    ticks = _values(array, "i8").view(f"datetime64[{array.type.unit}]")
    if array.type.unit == "ns":
        ticks = ticks + np.timedelta64(500, "ns")
    return np.where(_is_null(array), np.datetime64("NaT", "us"), ticks.astype("datetime64[us]"))


def _values(array: pa.Array, kind: str) -> NDArray[Any]:
    if not len(array):
        return np.empty(0, kind)
    return np.frombuffer(array.buffers()[1], kind, array.offset + len(array))[array.offset :].copy()


def _is_null(array: pa.Array) -> NDArray[np.bool_]:
    if not array.null_count:
        return np.zeros(len(array), np.bool_)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)] == 0
