"""Times are seconds where users see them, and whole microseconds inside."""

import math
from datetime import UTC, datetime, timedelta
from numbers import Real

from .errors import InputError

MICROS = 1_000_000
#: Enter times lie strictly within this many microseconds of 1970, which is up to the year 2106.
#: In that range a float of seconds still tells every microsecond apart.
TIME_LIMIT = 2**32 * MICROS
#: Stands for an infinite duration. Small enough to add to any time without overflow.
FOREVER = 2**60

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_micros(time: object) -> int:
    """Convert Unix seconds, ISO 8601 text or a datetime. A time with no zone is UTC."""
    value = _parse(time) if isinstance(time, str) else time
    if isinstance(value, datetime):
        aware = value if value.tzinfo else value.replace(tzinfo=UTC)
        micros: float = (aware - _EPOCH) // timedelta(microseconds=1)
    elif isinstance(value, Real) and not isinstance(value, bool):
        micros = int(value) * MICROS if isinstance(value, int) else float(value) * MICROS
    else:
        raise InputError(f"{time!r:.60} is not a time: use Unix seconds or ISO 8601")
    if not -TIME_LIMIT < micros < TIME_LIMIT:
        raise InputError(f"time {time!r:.60} is not between the years 1834 and 2106 in seconds")
    return round(micros)


def duration_micros(seconds: float) -> int:
    """Convert a duration, which may be infinite."""
    return FOREVER if math.isinf(seconds) else min(round(seconds * MICROS), FOREVER)


def _parse(text: str) -> float | datetime | None:
    for parse in (float, datetime.fromisoformat):
        try:
            return parse(text.strip())
        except ValueError:
            continue
    return None
