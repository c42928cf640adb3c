"""Find the vehicles that travel together past traffic cameras."""

__version__ = "0.1.0"
