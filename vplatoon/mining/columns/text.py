"""Kernels that write JSON's smallest parts to a buffer. Each returns the place after its text."""

import numpy as np
from numpy import uint64

from ...times import MICROS
from ..compiling import kernel
from .ragged import Array

#: Up to this many microseconds a float of seconds tells them all apart, so its shortest decimal
#: form is the exact one, which `put_time` writes.
EXACT_TIMES = 2**33 * MICROS
#: The most bytes that a time or a whole number takes, with the comma after it.
NUMBER_ROOM = 21


def literal(text: str) -> Array:
    """Text in the form that kernels take it."""
    return np.frombuffer(text.encode(), np.uint8)


COMMA, QUOTE, OPEN_LIST, CLOSE_LIST, NEW_LINE = b',"[]\n'
_ZERO, _POINT, _MINUS = b"0.-"
_PAIRS = literal("".join(f"{pair:02}" for pair in range(100)))
_POWERS = 10 ** np.arange(19, dtype=np.int64)
_MILLIONTHS = literal("e-6")


@kernel
def put(out: Array, at: int, text: Array) -> int:
    for place in range(len(text)):
        out[at + place] = text[place]
    return at + len(text)


@kernel
def put_whole(out: Array, at: int, value: int) -> int:
    if value < 0:
        out[at] = _MINUS
        at, value = at + 1, -value
    # Unix seconds have ten digits, so counting starts there.
    digits = 10 if value >= _POWERS[9] else 1
    while digits < len(_POWERS) and value >= _POWERS[digits]:
        digits += 1
    return _put_digits(out, at, value, digits)


@kernel
def put_time(out: Array, at: int, micros: int) -> int:
    """Microseconds as seconds, spelt as msgspec spells the float."""
    if micros < 0:
        out[at] = _MINUS
        at, micros = at + 1, -micros
    if 0 < micros < 10:
        out[at] = _ZERO + micros
        return put(out, at + 1, _MILLIONTHS)
    seconds = micros // MICROS
    at = put_whole(out, at, seconds)
    out[at], out[at + 1] = _POINT, _ZERO
    if micros == seconds * MICROS:
        return at + 2
    at = _put_digits(out, at + 1, micros - seconds * MICROS, 6)
    while out[at - 1] == _ZERO:
        at -= 1
    return at


@kernel
def _put_digits(out: Array, at: int, value: int, digits: int) -> int:
    """The last digits of a value that is not negative, two at a time."""
    rest, place = uint64(value), at + digits
    while place > at + 1:
        higher = rest // uint64(100)
        pair = uint64(2) * (rest - higher * uint64(100))
        place, rest = place - 2, higher
        out[place], out[place + 1] = _PAIRS[pair], _PAIRS[pair + uint64(1)]
    if place > at:
        out[at] = uint64(_ZERO) + rest
    return at + digits
