"""Telling the user where the work limit was hit."""

from typer import Exit

from ..mining.results import explain_overload
from ..model import Overload, OverloadError, Params
from .console import counted, say

_SHOWN = 5


class OverloadLog:
    """Explains the first few overloads, and counts them all."""

    def __init__(self, params: Params) -> None:
        self._params = params
        self._count = 0

    def add(self, overload: Overload) -> None:
        self._count += 1
        if self._count <= _SHOWN:
            say(explain_overload(overload, self._params))

    def conclude(self) -> None:
        """If there was any, end the command with the status for an incomplete answer."""
        if self._count:
            where = counted(self._count, "overload")
            say(f"incomplete: around {where}, platoons may be missing or not maximal")
            raise Exit(OverloadError.exit_status)
