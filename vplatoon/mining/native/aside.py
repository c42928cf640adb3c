"""Compile on a second core. Numba holds the interpreter's lock, so that takes a second process."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..compiling import announcing, cores
from .cache import cache_folder


@contextmanager
def compiled_aside(warm_up: Callable[[], None]) -> Iterator[None]:
    """If the block has to compile, another process calls `warm_up` and is waited for at the end.

    That only fills the cache. Whatever it fails to compile is compiled on first use, as ever.
    """
    started: list[subprocess.Popen[bytes]] = []

    def start(_: str) -> None:
        if cache_folder() and cores() > 1 and not getattr(sys, "frozen", False):
            name, quiet = warm_up.__name__, subprocess.DEVNULL
            code = f"import gc; gc.disable(); from {warm_up.__module__} import {name}; {name}()"
            command = [sys.executable, "-P", "-c", f"{code}; import os; os._exit(0)"]
            with suppress(OSError):
                started.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))

    try:
        with announcing(start):
            yield
        for process in started:
            process.wait()
    finally:
        for process in started:
            process.kill()
            process.wait()
