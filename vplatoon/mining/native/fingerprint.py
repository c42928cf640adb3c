"""A digest of all that an entry point's machine code depends on, and of nothing else.

It covers the code of every kernel that the entry point can reach and the constants that they
read, in whatever file. So editing one kernel recompiles just the entry points that use it.
"""

import os
import sys
from collections.abc import Iterator
from functools import cache
from hashlib import blake2b
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from .arguments import Kind

#: Numba's settings that change the code it makes.
_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_BOUNDSCHECK")


def fingerprint(function: FunctionType, kind: Kind) -> str:
    """Names the machine code of a function for one kind of arguments, on this processor."""
    facts = "\n".join(_facts((function, is_tight(function), kind), set()))
    return blake2b(_toolchain() + facts.encode(), digest_size=12).hexdigest()


def source_of(value: Any) -> FunctionType | None:
    """The Python function behind a kernel or an entry point, or None for any other value."""
    return getattr(value, "kernel_source", None) if callable(value) else None


def is_tight(function: FunctionType) -> bool:
    """Whether it was marked as a `tight_entry_point`."""
    return hasattr(function, "is_tight")


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code names, inner functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _facts(value: Any, seen: set[Any]) -> Iterator[str]:
    """A description of a value that is the same in every process."""
    if function := source_of(value):
        yield function.__qualname__
        if function not in seen:
            seen.add(function)
            yield from _facts((function.__code__, function.__defaults__, _reads(function)), seen)
    elif isinstance(value, CodeType):
        yield from _facts((value.co_code, value.co_names, value.co_consts), seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype!r} {value.shape} {value.tobytes().hex()}"
    elif hasattr(value, "__name__"):
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
    else:
        yield repr(value)


def _reads(function: FunctionType) -> tuple[Any, ...]:
    """The globals that a function names, and what it may take from our modules among them."""
    names, scope = list(names_in(function.__code__)), function.__globals__
    values = [scope[name] for name in names if name in scope]
    package = function.__module__.partition(".")[0]
    ours = [v for v in values if isinstance(v, ModuleType) and v.__name__.startswith(package)]
    return (*values, *(getattr(module, name, None) for module in ours for name in names))


@cache
def _toolchain() -> bytes:
    """The compilers, the processor, and the code here that drives them."""
    numba = find_spec("numba")
    assert numba is not None
    assert numba.origin is not None
    here = Path(__file__)
    files = Path(numba.origin).with_name("_version.py"), here.with_name("numba_internals.py")
    settings = [os.environ.get(name) for name in _SETTINGS]
    facts = sys.version, np.__version__, llvm.get_process_triple(), settings
    processor = "" if settings[0] == "generic" else _processor()
    return b"".join([f"{facts} {processor}".encode(), *(file.read_bytes() for file in files)])


def _processor() -> str:
    try:
        return f"{llvm.get_host_cpu_name()} {llvm.get_host_cpu_features().flatten()}"
    except RuntimeError:
        return str(llvm.get_host_cpu_name())
