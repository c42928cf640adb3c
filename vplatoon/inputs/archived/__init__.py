"""An archive folder as an input. `vplatoon.archive` writes such folders."""

from .reading import read_archive
from .settings import is_archive

__all__ = ["is_archive", "read_archive"]
