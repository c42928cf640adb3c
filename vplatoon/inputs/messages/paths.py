"""Dotted paths into nested messages, such as `data.plate` or `results.0.plate`."""

from collections.abc import Iterator
from typing import Any

from ..files.names import plain

_DEEPEST_LISTED = 6


class Each(list[Any]):
    """The values that a path finds in the elements of an array, one for each."""


def follow(value: Any, path: str) -> Any:
    """What stands at a path, or None. A number picks from an array, and a name looks in all of it.

    A key may itself hold dots. Keys are matched exactly if they can be, and else as column names.
    """
    if isinstance(value, list):
        index, _, rest = path.partition(".")
        if not (index.isdecimal() and len(index) < 9):
            return Each(follow(item, path) if isinstance(item, dict) else None for item in value)
        value = value[int(index)] if int(index) < len(value) else None
        return follow(value, rest) if rest else value
    if not isinstance(value, dict):
        return None
    if path in value:
        return value[path]
    for cut in (place for place, character in enumerate(path) if character == "."):
        if path[:cut] in value:
            return follow(value[path[:cut]], path[cut + 1 :])
    first, _, rest = path.partition(".")
    found = next((item for key, item in value.items() if plain(key) == plain(first)), None)
    return follow(found, rest) if rest else found


def leaves(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The path and the value of each cell of a message. An array's first element stands for it."""
    for key, item in value.items():
        item = item[0] if isinstance(item, list) and item else item
        if isinstance(item, dict) and prefix.count(".") < _DEEPEST_LISTED:
            yield from leaves(item, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", item
