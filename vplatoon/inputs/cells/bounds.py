"""The times that `--since` and `--until` take."""

import re
import time

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...table import NO_EXIT
from ...times import FOREVER, MICROS
from ..options import InputOptions
from .spellings import Ambiguous
from .time_columns import TimeReader

_AGE = re.compile(r"(\d{1,6}(?:\.\d+)?) ?([smhdw])", re.ASCII)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_DIGITS_OF_A_DATE = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d")


def in_period(times: NDArray[np.int64], options: InputOptions) -> NDArray[np.bool_]:
    """Which times are from `since` on and before `until`."""
    since = -FOREVER if options.since is None else options.since
    return (times >= since) & (times < (FOREVER if options.until is None else options.until))


def parse_bound(option: str, text: str, options: InputOptions) -> int:
    """Microseconds, from a time as a table may spell it, a date (its start), or an age."""
    text = text.strip()
    if age := _AGE.fullmatch(text):
        return round((time.time() - float(age[1]) * _SECONDS[age[2]]) * MICROS)
    reader, midnight = TimeReader(options, None, strict=True), f"{text} 00:00:00"
    for spelling in [midnight] if _DIGITS_OF_A_DATE.fullmatch(text) else [text, midnight]:
        try:
            if text and (micros := reader.parse(spelling)) != NO_EXIT:
                return micros
        except Ambiguous as error:
            raise InputError(f"{option} {text!r} {error}") from None
        except ValueError:
            continue
    raise InputError(
        f"{option} takes a date, a time or an age, such as 2026-03-02, '2026-03-02 08:15' or 7d: "
        f"{text!r}"
    )
