"""Some rows of any table, as the columns that were asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..table import Labels

#: Text, numbers (NaN where empty), or UTC times (`datetime64[us]`, NaT where empty).
Column = Labels | NDArray[Any]
#: Stands for a value that is neither text nor a number. No decoded text holds a lone surrogate.
NOT_A_VALUE = "\ud800"


class Flaw(NamedTuple):
    """A row that cannot be used. `detail` never quotes it, since it may hold a plate."""

    line: int
    detail: str
    record: str


@dataclass
class Chunk:
    """`columns` and their `names` in the file, by role. `flaws` are rows that were left out."""

    columns: dict[str, Column]
    names: dict[str, str]
    lines: Sequence[int]
    record: Callable[[int], str]
    where: Callable[[int], str]
    flaws: list[Flaw] = field(default_factory=list)


def text_of(value: object) -> str:
    """A typed cell as the text that a CSV file would have."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, date | time):
        return value.isoformat()
    return NOT_A_VALUE if isinstance(value, bool | list | dict | bytes) else str(value)


def text_column(values: Sequence[object]) -> Labels:
    return Labels.of(values if set(map(type, values)) <= {str} else map(text_of, values))  # type: ignore[arg-type]


def time_column(values: Sequence[object]) -> Column:
    """Numbers if a float holds each of them exactly enough, and otherwise text."""
    if set(map(type, values)) <= {float, int, type(None)}:
        try:
            numbers = np.array(values, np.float64)
        except OverflowError:
            return text_column(values)
        if not (np.abs(numbers) > 2**53).any():
            return numbers
    return text_column(values)


def column_of(values: Sequence[object], is_time: bool) -> Column:
    return time_column(values) if is_time else text_column(values)
