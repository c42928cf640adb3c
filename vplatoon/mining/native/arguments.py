"""How values pass between Python and an entry point: as one 64-bit word each.

A *kind* is what machine code is specialised for. That of a number is its `struct` code, that of an
array is its element type, dimensions and contiguity, and that of a tuple is its class followed by
its items' kinds.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

Kind = Any

_NUMBERS = ((bool | np.bool_, "?"), (int | np.integer, "q"), (float | np.floating, "d"))


class MachineCode(NamedTuple):
    """An object file that defines `int ENTRY(words *arguments, words *results)`.

    `returns` has the `struct` code of each result, in brackets if they form a tuple.
    """

    returns: str
    object_file: bytes


ENTRY = "vplatoon_entry"


def flatten(value: Any, words: list[Any]) -> Kind:
    """Append a value's words to `words`, and return its kind. An array goes as its address."""
    if isinstance(value, np.ndarray):
        words.append(id(value))
        return value.dtype, value.ndim, value.flags.c_contiguous
    if isinstance(value, tuple):
        return type(value), *[flatten(item, words) for item in value]
    for types, code in _NUMBERS:
        if isinstance(value, types):
            words.append(value)
            return code
    raise TypeError(f"a kernel takes numbers, arrays and tuples, not {type(value).__name__}")


def is_tuple(kind: Kind) -> bool:
    return isinstance(kind[0], type)


def word_codes(kind: Kind) -> Iterator[str]:
    """The `struct` code of each of a value's words."""
    if is_tuple(kind):
        for item in kind[1:]:
            yield from word_codes(item)
    else:
        yield "d" if kind == "d" else "q"
