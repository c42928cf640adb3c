"""Some rows of any table, as the columns that were asked for."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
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
#: A reject keeps this much of its record.
LONGEST_QUOTE = 65_536


class Flaw(NamedTuple):
    """A row that cannot be used. `detail` never quotes it, since it may hold a plate."""

    line: int
    detail: str
    record: str


class Messages(NamedTuple):
    """Decoded values, the line on which each starts, and the lines that could not be decoded."""

    values: list[Any]
    lines: list[int]
    flaws: list[Flaw]


@dataclass
class Chunk:
    """`columns` and their `names` in the file, by role. `flaws` are rows that were left out.

    `cells` gives all of a row by name, for a look at what is not used. Rows that come from
    messages are not `is_table`: none of them says anything about the others.
    """

    columns: dict[str, Column]
    names: dict[str, str]
    lines: Sequence[int] | NDArray[np.int64]
    record: Callable[[int], str]
    where: Callable[[int], str]
    flaws: list[Flaw] = field(default_factory=list)
    cells: Callable[[int], Mapping[str, object]] = field(default=lambda _: {})
    is_table: bool = True
    #: What is wrong with each row whose time of day could not be given its date.
    undated: dict[int, str] = field(default_factory=dict)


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


def text_column(values: Sequence[Any]) -> Labels:
    """Any cells as text."""
    with suppress(TypeError):
        if set(map(type, (labels := Labels.of(values)).names)) <= {str}:
            return labels
    return Labels.of(list(map(text_of, values)))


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
    """Typed cells as a column of times or of text."""
    return time_column(values) if is_time else text_column(values)
