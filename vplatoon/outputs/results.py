"""Write platoons, alerts and other rows as a table, JSON Lines or CSV."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, TextIO

from ..model import Alert, EndAlert, OverloadAlert, Platoon, RetractedAlert
from ..safe_text import spreadsheet_cell, terminal_text
from .cells import ALERT_COLUMNS, PLATOON_COLUMNS, alert_cells, platoon_cells
from .lines import (
    MOST_NAMES,
    TIME_WIDTH,
    listed,
    site_mark,
    time_column,
    write_csv,
    write_json_lines,
    write_table_lines,
)

_HEADING = f"{'START':{TIME_WIDTH}}  SECONDS  OBJECTS AND ROUTE"
_ALERT_HEADING = f"{'AS OF':{TIME_WIDTH}}  {'ALERT':8}  {_HEADING}"


def write_platoons(platoons: Sequence[Platoon], out: TextIO, format: str) -> None:
    """Write a whole answer."""
    PlatoonWriter(out, format).write(platoons)


class PlatoonWriter:
    """Writes an answer part by part under one heading, and flushes after each call."""

    def __init__(self, out: TextIO, format: str) -> None:
        self._out, self._format, self._needs_heading = out, format, True

    def write(self, platoons: Sequence[Platoon]) -> None:
        if self._format == "jsonl":
            write_json_lines(platoons, self._out)
        elif self._format == "csv":
            heading, self._needs_heading = [PLATOON_COLUMNS] * self._needs_heading, False
            write_csv(self._out, chain(heading, platoon_cells(platoons)))
        elif platoons:
            heading_line, self._needs_heading = f"{_HEADING}\n" * self._needs_heading, False
            self._out.write(heading_line)
            write_table_lines(self._out, map(_describe, platoons), _HEADING.index("OBJECTS"))
        self._out.flush()


class AlertWriter:
    """Writes alerts as they come, and flushes after each call."""

    def __init__(self, out: TextIO, format: str) -> None:
        self._out, self._format = out, format
        self._heading = f"{_ALERT_HEADING}\n"
        if format == "csv":
            write_csv(out, [ALERT_COLUMNS])

    def write(self, alerts: Sequence[Alert]) -> None:
        if self._format == "jsonl":
            write_json_lines(alerts, self._out)
        elif self._format == "csv":
            write_csv(self._out, alert_cells(alerts))
        elif alerts:
            self._out.write(self._heading)
            self._heading = ""
            lines = (f"{time_column(a.as_of)}  {a.type:9} {_tell(a)}" for a in alerts)
            write_table_lines(self._out, lines, _ALERT_HEADING.index("OBJECTS"))
        self._out.flush()


def write_rows(rows: Sequence[Mapping[str, Any]], out: TextIO, format: str) -> None:
    """Rows of text and numbers. A table is padded, with numbers to the right."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    if format == "jsonl":
        write_json_lines(rows, out)
    elif format == "csv" and rows:
        write_csv(
            out, [columns, *([spreadsheet_cell(row.get(name)) for name in columns] for row in rows)]
        )
    elif rows:
        texts = [columns, *([_shown(row.get(name)) for name in columns] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        sides = ["<" if isinstance(rows[0].get(name), str) else ">" for name in columns]
        for line in texts:
            cells = (
                f"{t:{side}{width}}" for t, side, width in zip(line, sides, widths, strict=True)
            )
            out.write("  ".join(cells).rstrip() + "\n")
    out.flush()


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    return "" if value is None else terminal_text(str(value))


def _describe(platoon: Platoon) -> str:
    route = platoon.route
    if len(route) > MOST_NAMES:
        route = (*route[:3], f"({len(route) - 6} more)", *route[-3:])
    who = f"{site_mark(platoon.site)}{listed(platoon.objects)}"
    span = f"{time_column(platoon.start)}  {platoon.end - platoon.start:7.0f}"
    return terminal_text(f"{span}  {who}: {' > '.join(route)}")


def _tell(alert: Alert) -> str:
    if isinstance(alert, EndAlert):
        return terminal_text(f"{site_mark(alert.site)}the input has ended")
    if isinstance(alert, RetractedAlert):
        return terminal_text(f"{site_mark(alert.site)}no longer platoons: {' '.join(alert.ids)}")
    if isinstance(alert, OverloadAlert):
        place = f"{site_mark(alert.site)}{alert.objects_seen} objects at {alert.camera}"
        span = f"{time_column(alert.start)}  {alert.end - alert.start:7.0f}"
        return terminal_text(f"{span}  {place}: platoons there may be missing")
    return _describe(alert.platoon)
