"""The `vplatoon` console script: the library's commands, and those that use Kafka."""

import gc
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from io import TextIOWrapper

import typer

from vplatoon.cli import app

#: Arrow's own allocator reserves a gigabyte of address space, and OpenBLAS a buffer for each core.
#: Neither helps here, and both count against a memory limit.
_FRUGAL = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}

_COMMANDS = ("worker", "replay", "publish", "alerts", "dashboard", "archive", "check")


def _mount(commands: typer.Typer) -> None:
    """Add the commands that use Kafka. They are imported only when they may be wanted."""
    for name in _COMMANDS:
        commands.command()(getattr(import_module(f"vplatoon_stream.commands.{name}"), name))


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    return app.run(arguments, _mount)


def main() -> None:
    for variable, value in _FRUGAL.items():
        os.environ.setdefault(variable, value)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For ids that the locale cannot spell.
    status = run(sys.argv[1:])
    if any(thread.daemon for thread in threading.enumerate()):
        # A thread that is still compiling, or blocked on standard input, can crash Python's own
        # shutdown, and the status would be lost.
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    gc.freeze()  # Collecting garbage on the way out would only cost time.
    sys.exit(status)


if __name__ == "__main__":
    main()
