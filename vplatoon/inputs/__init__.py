"""Files and tracker messages as sightings. Names are loaded on first use, to start quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .options import InputOptions

if TYPE_CHECKING:
    from .messages.framing import unframed
    from .messages.json_text import is_json_lines
    from .reading import read_batches, read_table
    from .records import RecordDecoder

__all__ = [
    "InputOptions",
    "RecordDecoder",
    "is_json_lines",
    "read_batches",
    "read_table",
    "unframed",
]

_HOMES = {
    "RecordDecoder": ".records",
    "read_batches": ".reading",
    "read_table": ".reading",
    "is_json_lines": ".messages.json_text",
    "unframed": ".messages.framing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
