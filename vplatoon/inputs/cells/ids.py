"""Ids as they are mined: plates in one spelling, and none for a plate that was not read."""

import unicodedata
from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ...model import to_id
from ...table import Labels
from ..chunk import NOT_A_VALUE

#: What readers and their sample programs send for a plate that they could not read.
_PLACEHOLDERS = frozenset(
    [
        "UNKNOWN",
        "UNKNOWNPLATE",
        "UNK",
        "NONE",
        "NULL",
        "NIL",
        "NAN",
        "NA",
        "NOPLATE",
        "NOLICENSE",
        "NOLICENSEPLATE",
        "NOREAD",
        "NOTREAD",
        "UNREAD",
        "UNREADABLE",
        "UNRECOGNIZED",
        "UNRECOGNISED",
        "NOTFOUND",
        "NOTDETECTED",
        "UNDEFINED",
        "EMPTY",
        "MISSING",
        "ERROR",
        "INVALID",
        "XX1234",
        "无车牌",
        "无牌",
        "未识别",
        "未知",
    ]
)


class Unread(Exception):
    """The cell or message names no vehicle. It is counted and skipped."""


def is_placeholder(text: str) -> bool:
    return "".join(filter(str.isalnum, text)).upper() in _PLACEHOLDERS or text == "-1"


def normal_plate(text: str) -> str:
    """Upper case, without spaces or dashes."""
    text = unicodedata.normalize("NFKC", text).upper()
    plate = "".join(c for c in text if not c.isspace() and unicodedata.category(c) != "Pd")
    letters = set(filter(str.isalnum, plate))
    if text != NOT_A_VALUE and (is_placeholder(text) or letters <= {"0"} or letters == {"X"}):
        raise Unread
    return plate


def relabel(
    column: Labels, role: str, rename: Callable[[str], str]
) -> tuple[Labels, dict[int, str]]:
    """Rename and check each distinct id. Rows to drop map to why, or to "" if only unread."""
    names, problems = [], {}
    for code, name in enumerate(column.names):
        try:
            if name == NOT_A_VALUE:
                raise InputError(f"{role} must be text or a whole number")
            names.append(to_id(rename(name), role))
        except (InputError, Unread) as error:
            problems[code] = str(error)
            names.append("")
    rows = np.flatnonzero(np.isin(column.codes, list(problems))).tolist() if problems else []
    dropped = {row: problems[column.codes[row]] for row in rows}
    if names == column.names:
        return column, dropped
    recode, distinct = Labels.of(names)
    return Labels(recode[column.codes], distinct), dropped
