"""Kernels: Python functions that Numba compiles to machine code on their first use.

A kernel allocates nothing: one that runs out of room returns, and its caller enlarges the array.
With `NUMBA_DISABLE_JIT=1` kernels run in the interpreter, which checks every index.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np

from ..model import Params, Sighting
from ..table import SightingTable
from .native.arguments import Kind, flatten
from .native.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

_MOST_THREADS = 8
_IS_INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_announcers: list[Callable[[str], None]] = []


def kernel(function: F) -> F:
    """Mark a function that only other kernels call."""
    function.kernel_source = function  # type: ignore[attr-defined]
    return function


def entry_point(function: F) -> F:
    """Mark a kernel that Python calls. It releases the GIL, and its code is cached on disk.

    It takes, by position, numbers, arrays and tuples of those, named or not. It returns nothing, a
    number or a tuple of numbers.
    """
    source: Any = kernel(function)
    if _IS_INTERPRETED:
        return np.errstate(over="ignore")(function)
    loaded: dict[Kind, Callable[[list[Any]], Any]] = {}
    loading = Lock()

    @wraps(function)
    def call(*arguments: Any) -> Any:
        words: list[Any] = []
        kind = flatten(arguments, words)
        if (code := loaded.get(kind)) is None:
            from .native.loading import load

            with loading:
                code = loaded[kind] = loaded.get(kind) or load(source, kind, _announce)
        return code(words)

    return cast(F, call)


def tight_entry_point(function: F) -> F:
    """An `entry_point` that is about a quarter faster, for two promises that nothing checks.

    Neither it nor its callees use a negative index, and no two of its arrays overlap in memory.
    """
    function.is_tight = True  # type: ignore[attr-defined]
    return entry_point(function)


def cores() -> int:
    """How many threads are worth starting for kernels."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def sample_run() -> tuple[SightingTable, Params]:
    """The least input that takes a miner through its kernels."""
    pair = [Sighting("a", "gate", 0), Sighting("b", "gate", 0)]
    return SightingTable.of(pair), Params(m=2, k=1)


@contextmanager
def announcing(announce: Callable[[str], None] | None) -> Iterator[None]:
    """Within this context, `announce` is called once if a kernel has to be compiled."""
    if announce is not None:
        _announcers.append(announce)
    try:
        yield
    finally:
        if announce in _announcers:
            _announcers.remove(announce)


def _announce() -> None:
    while _announcers:
        again = "only this once" if cache_folder() else "no cache folder is writable"
        _announcers.pop()(f"compiling the miner, which takes up to half a minute ({again})")
