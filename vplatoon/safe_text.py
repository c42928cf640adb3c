"""Ids and times as text that is safe in a terminal or a spreadsheet."""

import json
import re
from collections.abc import Iterable
from datetime import UTC, datetime

#: What a spreadsheet would run as a formula, or rewrite as a number, date, time or truth value.
_NOT_LEFT_ALONE = re.compile(
    r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n]"
    r"|(?![1-9]\d{0,10}$|0$)[\s$€£(]*[\d.,][\d\s.,:/\-]*(e[+-]?\d+|[%)]|[ap]m?)?$"
    r"|(\d+[\s/.\-]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?(3)[\s\d/.\-]*|[\s/.\-]*\d+)$"
    r"|(true|false)$)",
    re.IGNORECASE,
)


def terminal_text(text: str) -> str:
    """Spell out control characters, which could move the cursor or reorder a line."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would not leave as it is."""
    return f"'{text}" if _NOT_LEFT_ALONE.match(text) else text


def from_spreadsheet(cell: str) -> str:
    """Undo `spreadsheet_text`, or the `="007"` by which other programs keep text."""
    if cell.startswith("'"):
        return cell[1:] if len(cell) < 1000 and _NOT_LEFT_ALONE.match(cell[1:]) else cell
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def spreadsheet_list(ids: Iterable[str]) -> str:
    """Ids parted by spaces. One that holds a space or a quote is written as a JSON string."""
    words = (json.dumps(id, ensure_ascii=False) if re.search(r'[\s"]', id) else id for id in ids)
    return spreadsheet_text(" ".join(words))


def spreadsheet_cell(value: object) -> object:
    """Any field of a result: ids stay text, numbers stay numbers, and None is empty."""
    if isinstance(value, tuple | list):
        return spreadsheet_list(value)
    return spreadsheet_text(value) if isinstance(value, str) else "" if value is None else value


def time_text(time: float) -> str:
    """UTC, or plain seconds for a time so small that it must be an offset."""
    if abs(time) < 1e8:
        return f"{time:.1f}"
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}"
