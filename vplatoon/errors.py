"""The errors that vplatoon raises on purpose. Each message is one line fit to show a user."""


class VPlatoonError(Exception):
    """The work failed. A command exits with `exit_status`."""

    exit_status = 1


class InputError(VPlatoonError, ValueError):
    """An option or an input cannot be used."""

    exit_status = 2
