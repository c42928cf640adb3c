"""Ids and times as text that is safe in a terminal or a spreadsheet."""

from collections.abc import Iterable
from datetime import UTC, datetime


def terminal_text(text: str) -> str:
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def spreadsheet_text(text: str) -> str:
    return f"'{text}" if text[:1] in "=+-@\t\r0123456789" and text else text


def spreadsheet_list(ids: Iterable[str]) -> str:
    return spreadsheet_text(" ".join(ids))


def time_text(time: float) -> str:
    if abs(time) < 1e8:
        return f"{time:.1f}"
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}"
