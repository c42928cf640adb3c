"""How values pass between Python and an entry point: as one 64-bit word each.

A *kind* is what machine code is specialised for. That of a number is its `struct` code, that of an
array is its element type, dimensions and contiguity, and that of a tuple is its class followed by
its items' kinds.
"""

from collections.abc import Iterator
from functools import cache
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


def flatten(values: tuple[Any, ...], words: list[Any]) -> Kind:
    """Append a tuple's words to `words`, and return its kind. An array goes as its address."""
    kind: list[Kind] = [type(values)]
    for value in values:
        # This runs at every call of a kernel, so the commonest types come first.
        if type(value) is int:
            words.append(value)
            kind.append("q")
        elif isinstance(value, np.ndarray):
            words.append(id(value))
            kind.append((value.dtype, value.ndim, value.flags.c_contiguous))
        elif isinstance(value, tuple):
            kind.append(flatten(value, words))
        else:
            kind.append(code := _code_of(value.__class__))
            words.append(bool(value) if code == "?" else value)
    return tuple(kind)


@cache
def _code_of(number: Any) -> str:
    for types, code in _NUMBERS:
        if issubclass(number, types):
            return code
    raise TypeError(f"a kernel takes numbers, arrays and tuples, not {number.__name__}")


def is_tuple(kind: Kind) -> bool:
    return isinstance(kind[0], type)


def word_codes(kind: Kind) -> Iterator[str]:
    """The `struct` code of each of a value's words."""
    if is_tuple(kind):
        for item in kind[1:]:
            yield from word_codes(item)
    else:
        yield "d" if kind == "d" else "q"
