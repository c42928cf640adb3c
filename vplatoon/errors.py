"""The errors that vplatoon raises on purpose. Each message is one line fit to show a user."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .model import Overload, Platoon


class VPlatoonError(Exception):
    """The work failed. A command exits with `exit_status`."""

    exit_status = 1


class InputError(VPlatoonError, ValueError):
    """An option or an input cannot be used."""

    exit_status = 2


class OverloadError(VPlatoonError):
    """The search hit its work limit. `platoons` are valid, but may be incomplete or not maximal."""

    exit_status = 3

    def __init__(self, message: str, platoons: list[Platoon], overloads: list[Overload]) -> None:
        super().__init__(message)
        self.platoons = platoons
        self.overloads = overloads
