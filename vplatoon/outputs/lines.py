"""The lines that every kind of result is written in: JSON, CSV, and the parts of a table."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import msgspec

from ..model import DEFAULT_SITE
from ..safe_text import terminal_text, time_text

TIME_WIDTH, MOST_NAMES = 19, 8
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


def write_csv(out: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    if out.isatty():
        rows = ([terminal_text(str(cell)) for cell in row] for row in rows)
    csv.writer(out, lineterminator="\r\n").writerows(rows)


def time_column(time: float) -> str:
    return f"{time_text(time):{TIME_WIDTH}}"


def site_mark(site: str) -> str:
    return "" if site == DEFAULT_SITE else f"[{site}] "


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more
