"""The `vplatoon` console script: the library's commands, and those that use Kafka."""

import sys
from collections.abc import Sequence

import typer

from vplatoon.cli import app


def _mount(commands: typer.Typer) -> None:
    """Add the commands that use Kafka."""


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    return app.run(arguments, _mount)


def main() -> None:
    sys.exit(run(sys.argv[1:]))


if __name__ == "__main__":
    main()
