"""Write platoons, alerts and other rows as a table, JSON Lines or CSV, and read platoons back."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

import msgspec

from ..model import DEFAULT_SITE, Alert, EndAlert, OverloadAlert, Platoon
from .cells import spreadsheet_list, spreadsheet_text, terminal_text, time_text
from .stored_platoons import read_platoons

__all__ = ["AlertWriter", "read_platoons", "write_json_lines", "write_platoons", "write_rows"]

_PLATOON_COLUMNS = ["id", "site", "objects", "route", "start", "end"]
_ALERT_COLUMNS = ["type", "seq", "as_of", *_PLATOON_COLUMNS, "replaces", "camera", "objects_seen"]
_TIME_WIDTH, _MOST_NAMES = 19, 8
_HEADING = f"{'START':{_TIME_WIDTH}}  SECONDS  OBJECTS AND ROUTE"
_VALUES_AT_ONCE = 2000
#: JSON leaves these as they are, and a terminal would obey them.
_TERMINAL_CONTROLS = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")

_encode_lines = msgspec.json.Encoder().encode_lines


def write_json_lines(values: Sequence[Any], out: TextIO) -> None:
    """UTF-8, whatever the locale."""
    for low in range(0, len(values), _VALUES_AT_ONCE):
        data = _encode_lines(values[low : low + _VALUES_AT_ONCE])
        if not data.isascii():
            data = _TERMINAL_CONTROLS.sub(lambda c: f"\\u{ord(c[0]):04x}", data.decode()).encode()
        if hasattr(out, "buffer"):
            out.flush()
            out.buffer.write(data)
        else:
            out.write(data.decode())


def write_platoons(platoons: Sequence[Platoon], out: TextIO, format: str) -> None:
    if format == "jsonl":
        write_json_lines(platoons, out)
    elif format == "csv":
        _write_csv(out, [_PLATOON_COLUMNS, *(_cells(p, _PLATOON_COLUMNS) for p in platoons)])
    elif platoons:
        out.write(f"{_HEADING}\n")
        out.writelines(f"{_describe(platoon)}\n" for platoon in platoons)
    out.flush()


class AlertWriter:
    """Writes alerts as they come, and flushes after each call."""

    def __init__(self, out: TextIO, format: str) -> None:
        self._out, self._format = out, format
        self._heading = f"{'AS OF':{_TIME_WIDTH}}  {'ALERT':8}  {_HEADING}\n"
        if format == "csv":
            _write_csv(out, [_ALERT_COLUMNS])

    def write(self, alerts: Sequence[Alert]) -> None:
        if self._format == "jsonl":
            write_json_lines(alerts, self._out)
        elif self._format == "csv":
            _write_csv(self._out, (_cells(alert, _ALERT_COLUMNS) for alert in alerts))
        elif alerts:
            self._out.write(self._heading)
            self._heading = ""
            self._out.writelines(f"{_time(a.as_of)}  {a.type:8}  {_tell(a)}\n" for a in alerts)
        self._out.flush()


def write_rows(rows: Sequence[Mapping[str, Any]], out: TextIO, format: str) -> None:
    """Rows of text and numbers. A table is padded, with numbers to the right."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    if format == "jsonl":
        write_json_lines(rows, out)
    elif format == "csv" and rows:
        _write_csv(out, [columns, *([_cell(row.get(name)) for name in columns] for row in rows)])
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


def _write_csv(out: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    if out.isatty():
        rows = ([terminal_text(str(cell)) for cell in row] for row in rows)
    csv.writer(out, lineterminator="\r\n").writerows(rows)


def _cells(value: Platoon | Alert, columns: list[str]) -> list[Any]:
    return [_cell(getattr(value, name, None)) for name in columns]


def _cell(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return spreadsheet_list(value)
    return spreadsheet_text(value) if isinstance(value, str) else "" if value is None else value


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    return "" if value is None else terminal_text(str(value))


def _time(time: float) -> str:
    return f"{time_text(time):{_TIME_WIDTH}}"


def _at(site: str) -> str:
    return "" if site == DEFAULT_SITE else f"[{site}] "


def _describe(platoon: Platoon) -> str:
    objects, route = platoon.objects, platoon.route
    more = f" and {len(objects) - _MOST_NAMES} more" if len(objects) > _MOST_NAMES else ""
    if len(route) > _MOST_NAMES:
        route = (*route[:3], f"({len(route) - 6} more)", *route[-3:])
    who = f"{_at(platoon.site)}{', '.join(objects[:_MOST_NAMES])}{more}"
    span = f"{_time(platoon.start)}  {platoon.end - platoon.start:7.0f}"
    return terminal_text(f"{span}  {who}: {' > '.join(route)}")


def _tell(alert: Alert) -> str:
    if isinstance(alert, EndAlert):
        return terminal_text(f"{_at(alert.site)}the input has ended")
    if isinstance(alert, OverloadAlert):
        place = f"{_at(alert.site)}{alert.objects_seen} objects at {alert.camera}"
        span = f"{_time(alert.start)}  {alert.end - alert.start:7.0f}"
        return terminal_text(f"{span}  {place}: platoons there may be missing")
    return _describe(alert.platoon)
