"""Write companions and regulars as a table, JSON Lines or CSV."""

from collections.abc import Sequence
from typing import TextIO

from ..incidents.history.results import Companion, Regular, SharedTrip
from ..safe_text import spreadsheet_cell, terminal_text
from .lines import TIME_WIDTH, listed, site_mark, time_column, write_csv, write_json_lines

_COMPANION_COLUMNS = ["object", "site", "occasions", "steps", "gap", "first", "last"]
_REGULAR_COLUMNS = ["site", "objects", "occasions", "score", "first", "last"]
_TIMES = f"{'FIRST':{TIME_WIDTH}}  {'LAST':{TIME_WIDTH}}"


def write_companions(companions: Sequence[Companion], out: TextIO, format: str) -> None:
    """A line for each companion. In CSV and in a table, `route` is the longest that they shared."""
    if format != "table":
        _write_data(companions, _COMPANION_COLUMNS, out, format)
    elif companions:
        out.write(f"OCCASIONS  CAMERAS  GAP (S)  {_TIMES}  COMPANION AND LONGEST ROUTE\n")
        for each in companions:
            numbers = f"{each.occasions:9}  {each.steps:7}  {each.gap:7.1f}"
            out.write(f"{numbers}  {_describe(each, each.object)}\n")
    out.flush()


def write_regulars(groups: Sequence[Regular], out: TextIO, format: str) -> None:
    """A line for each group. In CSV and in a table, `route` is the longest that it drove."""
    if format != "table":
        _write_data(groups, _REGULAR_COLUMNS, out, format)
    elif groups:
        out.write(f"SCORE  OCCASIONS  {_TIMES}  OBJECTS AND LONGEST ROUTE\n")
        for each in groups:
            numbers = f"{each.score:5.1f}  {each.occasions:9}"
            out.write(f"{numbers}  {_describe(each, listed(each.objects))}\n")
    out.flush()


def _write_data(
    rows: Sequence[Companion | Regular], columns: list[str], out: TextIO, format: str
) -> None:
    if format == "jsonl":
        write_json_lines(rows, out)
        return
    cells = ([*(getattr(row, name) for name in columns), _longest(row.trips)] for row in rows)
    write_csv(out, [[*columns, "route"], *(list(map(spreadsheet_cell, row)) for row in cells)])


def _longest(trips: Sequence[SharedTrip]) -> tuple[str, ...]:
    return max((trip.route for trip in trips), key=len)


def _describe(row: Companion | Regular, who: str) -> str:
    route = _longest(row.trips)
    way = " > ".join(
        route if len(route) <= 3 else (route[0], f"({len(route) - 2} more)", route[-1])
    )
    times = f"{time_column(row.first)}  {time_column(row.last)}"
    return terminal_text(f"{times}  {site_mark(row.site)}{who}: {way}")
