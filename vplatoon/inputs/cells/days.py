"""A time of day needs its date: from a column beside it, and never from a guess."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...table import Labels
from ..chunk import Chunk, Column, text_of
from ..files.names import plain
from .spellings import date_part, is_date, is_time_of_day, parse_number

#: Below this, a number may be a time of day: seconds since midnight, or digits such as 081500.
_LARGEST_TIME_OF_DAY = 240_000
_NAME_OF_A_DATE = re.compile(r"(?!.*(up|vali|candi)date).*(date|datum|日期).*|day|month|year|ymd")
_ADVICE = "name it with --columns date=NAME, or ignore it with --columns date="


class Undated(NamedTuple):
    """The rows that cannot be used for want of a date, and whether others are kept without one."""

    problems: dict[int, str]
    has_bare_times: bool


def join_dates(chunk: Chunk, chosen: Mapping[str, str], numbers_too: bool) -> Undated:
    """Put each row's date in front of its times of day.

    A time of day may stand alone only if nothing in its row looks like a date. With `numbers_too`
    the same goes for a number that is small enough to be one.
    """
    dates, enter = chunk.columns.pop("date", None), chunk.columns["enter"]
    clocks = _rows_where(enter, is_time_of_day)
    numbers = _small_numbers(enter) if numbers_too else clocks[:0]
    exits = chunk.columns.get("exit", enter)
    if not (len(clocks) or len(numbers) or (dates and len(_rows_where(exits, is_time_of_day)))):
        return Undated({}, False)
    if isinstance(dates, Labels):
        days = Labels(dates.codes, [date_part(day) for day in dates.names])
        for role in ("enter", "exit"):
            if isinstance(times := chunk.columns.get(role), Labels):
                chunk.columns[role] = _joined(days, times)
        blank = np.intersect1d(clocks, _rows_where(days, lambda day: not day)).tolist()
        dated = np.intersect1d(numbers, _rows_where(days, bool)).tolist()
        problem = (
            f"is a small number beside the date in {chunk.names['date']!r}; write it as HH:MM:SS, "
            "or ignore the date with --columns date="
        )
        problems = dict.fromkeys(blank, "has an empty date") | dict.fromkeys(dated, problem)
        return Undated(problems, False)
    if "date" in chosen:
        return Undated({}, False)
    return Undated(
        _beside_dates(chunk, sorted([*clocks.tolist(), *numbers.tolist()])), bool(len(clocks))
    )


def _rows_where(column: Column, test: Callable[[str], bool]) -> NDArray[np.intp]:
    passing = [test(name) for name in column.names] if isinstance(column, Labels) else []
    if not isinstance(column, Labels) or not any(passing):
        return np.empty(0, np.intp)
    return np.flatnonzero(np.array(passing)[column.codes])


def _small_numbers(column: Column) -> NDArray[np.intp]:
    if isinstance(column, Labels):
        return _rows_where(column, _is_small_number)
    if column.dtype.kind != "f":
        return np.empty(0, np.intp)
    return np.flatnonzero((column >= 0) & (column < _LARGEST_TIME_OF_DAY))


def _is_small_number(text: str) -> bool:
    number = None if ":" in text else parse_number(text.strip())
    return number is not None and 0 <= number < _LARGEST_TIME_OF_DAY


def _joined(days: Labels, times: Labels) -> Labels:
    needs_day = [is_time_of_day(time) for time in times.names]
    if not any(needs_day):
        return times
    pairs = days.codes.astype(np.int64) * len(times.names) + times.codes
    distinct, codes = np.unique(pairs, return_inverse=True)
    return Labels.of(
        [
            f"{days.names[day]} {times.names[time]}" if needs_day[time] else times.names[time]
            for day, time in (divmod(pair, len(times.names)) for pair in distinct.tolist())
        ]
    ).take(codes)


def _beside_dates(chunk: Chunk, rows: list[int]) -> dict[int, str]:
    """The rows that have an unused date. In a table, the first row speaks for all."""
    problems, used = {}, set(chunk.names.values())
    for row in rows[:1] if chunk.is_table else rows:
        unused = ((name, cell) for name, cell in chunk.cells(row).items() if name not in used)
        for name, cell in unused:
            if _NAME_OF_A_DATE.fullmatch(plain(name)) or is_date(text_of(cell)):
                problem = f"has no date, and {name[:40]!r} looks like one; {_ADVICE}"
                problems.update(dict.fromkeys(rows if chunk.is_table else [row], problem))
                break
    return problems
