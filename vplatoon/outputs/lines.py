"""The lines that every kind of result is written in: JSON, CSV, and the parts of a table."""

import csv
import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import msgspec

from ..mining.columns.ragged import ColumnSequence
from ..model import DEFAULT_SITE
from ..safe_text import terminal_text, time_text

TIME_WIDTH, MOST_NAMES = 19, 8
_VALUES_AT_ONCE = 2000
_NARROWEST_COLUMN = 24
#: JSON leaves these as they are, and a terminal would obey them.
_TERMINAL_CONTROLS = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")

_encode_lines = msgspec.json.Encoder().encode_lines


def write_json_lines(values: Sequence[Any], out: TextIO) -> None:
    """UTF-8, whatever the locale. Tables of platoons or alerts are written from their columns."""
    for data in _json_parts(values):
        if not data.isascii() or b"\x7f" in data:
            data = _TERMINAL_CONTROLS.sub(lambda c: f"\\u{ord(c[0]):04x}", data.decode()).encode()
        if hasattr(out, "buffer"):
            out.flush()
            out.buffer.write(data)
        else:
            out.write(data.decode())


def _json_parts(values: Sequence[Any]) -> Iterable[bytes]:
    if isinstance(values, ColumnSequence):
        return values.json_parts()
    lows = range(0, len(values), _VALUES_AT_ONCE)
    return (_encode_lines(values[low : low + _VALUES_AT_ONCE]) for low in lows)


def write_table_lines(out: TextIO, lines: Iterable[str], indent: int) -> None:
    """On a terminal a long line wraps between words, and goes on `indent` columns from the left."""
    width = shutil.get_terminal_size().columns if out.isatty() else None
    if width is None:
        out.writelines(f"{line}\n" for line in lines)
        return
    # A narrow terminal has no room for a column, so there the rest is only set off a little.
    margin = " " * (indent if width - indent >= _NARROWEST_COLUMN else 4)
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False
    )
    out.writelines(f"{line if len(line) <= width else wrapper.fill(line)}\n" for line in lines)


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
