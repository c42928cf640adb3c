"""The stored history: sightings and incidents in Delta tables, in a folder of their own."""

from .queries import Archive, Day
from .writer import ArchiveWriter

__all__ = ["Archive", "ArchiveWriter", "Day"]
