"""Columns of ids as they are mined."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from ...errors import InputError
from ...model import MAX_ID_LENGTH, to_id
from ...table import Labels
from ..chunk import NOT_A_VALUE
from .plates import PLACEHOLDERS, PROVINCES, Unread, is_placeholder, normal_plate

#: `exact` ids are taken at their word, `named` ones may be placeholders, and plates are normalised.
IdKind = Literal["exact", "named", "plate"]

# These find, in the ids joined by line feeds, any that might be changed or refused.
_UNTIDY = re.compile(r"\n[\n '=]| \n")
_NOT_IN_A_PLATE = re.compile(f"[^\nA-Z0-9{PROVINCES}]")
_BLANK_PLATE = re.compile(r"\n(?:0+|X+|[^\nA-Z0-9]+)\n")
_NOT_ALPHANUMERIC = re.compile(r"[^\w\n]|_")


def as_mined(name: str, kind: IdKind) -> str:
    """A tidied cell as its id. Raises `Unread` if it names no vehicle."""
    if kind == "plate":
        if name.startswith(("{'", '{"', "[{", "['", '["')):
            raise InputError("the plate is a structure, and not text; export it as JSON")
        return normal_plate(name)
    if kind == "named" and is_placeholder(name):
        raise Unread
    return name


def are_clean(names: Sequence[str], kind: IdKind) -> bool:
    """True if no id needs tidying or is refused. Looking at all at once is many times faster."""
    joined = "\n".join(["", *names, ""])
    if joined.count("\n") != len(names) + 1 or max(map(len, names), default=0) > MAX_ID_LENGTH:
        return False
    if _UNTIDY.search(joined) or not joined.replace("\n", "").isprintable():
        return False
    if kind == "plate":
        is_normal = not (_NOT_IN_A_PLATE.search(joined) or _BLANK_PLATE.search(joined))
        return is_normal and PLACEHOLDERS.isdisjoint(names)
    return kind == "exact" or (
        "\n-1\n" not in joined
        and PLACEHOLDERS.isdisjoint(_NOT_ALPHANUMERIC.sub("", joined).upper().split("\n"))
    )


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
