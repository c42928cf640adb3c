"""JSON and JSON Lines: messages with their line numbers, and objects as the rows of a table."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from ...errors import InputError
from ..chunk import Chunk, Flaw, column_of
from .headers import NoHeader, Role, match_columns
from .source import Block, InputFile

_decode = msgspec.json.Decoder().decode
_SPACE = re.compile(r"[\s,]*")
#: The keys under which an export may keep its array of rows.
_WRAPPERS = {"sightings", "data", "records", "rows", "items", "results", "events", "reads"}


class Messages(NamedTuple):
    """Decoded values, the line on which each starts, and the lines that are not JSON."""

    values: list[Any]
    lines: list[int]
    flaws: list[Flaw]


def parse(text: bytes) -> Any:
    """One JSON value. The error's text never quotes it."""
    try:
        return _decode(text)
    except (ValueError, RecursionError):
        pass
    try:
        # Python's own writer spells a missing number NaN, and some programs add a byte-order mark.
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("it is not valid JSON") from None


def as_record(value: Any) -> str:
    try:
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    except (ValueError, RecursionError):
        return ""


def read_messages(
    source: InputFile, blocks: Iterator[Block], is_document: bool
) -> Iterator[Messages]:
    if is_document:
        yield _from_document(source, b"".join(block.data for block in blocks).decode())
        return
    for block in blocks:
        messages = Messages([], [], [])
        for number, line in enumerate(block.lines(), block.line):
            try:
                value = parse(line)
            except InputError as error:
                if line.strip():
                    messages.flaws.append(Flaw(number, str(error), line.decode()))
                continue
            if type(value) is dict and "camera" in value:
                messages.values.append(value)
                messages.lines.append(number)
            else:
                messages.values.extend(rows := unwrapped(value))
                messages.lines.extend([number] * len(rows))
        yield messages


def starts_document(lines: list[bytes]) -> bool:
    """Whether JSON that starts with these lines spreads a value over several of them."""
    try:
        parse(lines[0])
    except InputError:
        first = lines[0].strip()
        return first.startswith(b"[") or first.endswith((b"{", b"[", b","))
    return False


def unwrapped(value: Any) -> list[Any]:
    """The rows in a value: itself, an array, or an object around one array."""
    if isinstance(value, dict) and "data_type" not in value:
        lists = [v for k, v in value.items() if isinstance(v, list) and k.lower() in _WRAPPERS]
        if len(lists) == 1 and all(isinstance(row, dict) and len(row) > 2 for row in lists[0][:1]):
            return lists[0]
    return value if isinstance(value, list) else [value]


def _from_document(source: InputFile, text: str) -> Messages:
    """Values one after another. Those in an outer array are taken singly, to know their lines."""
    messages, decoder = Messages([], [], []), json.JSONDecoder()
    place, counted, line, in_array = 0, 0, 1, False
    while (place := _SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        if text[place] == "[]"[in_array]:
            place, in_array = place + 1, not in_array
            continue
        line, counted = line + text.count("\n", counted, place), place
        try:
            value, place = decoder.raw_decode(text, place)
        except (ValueError, RecursionError) as error:
            where, why = getattr(error, "lineno", line), getattr(error, "msg", "it is too large")
            raise InputError(f"{source.where(where)}: not valid JSON: {why}") from None
        messages.values.extend(rows := unwrapped(value))
        messages.lines.extend([line] * len(rows))
    if in_array:
        raise InputError(f"{source.where(line)}: the JSON array is not closed; was it cut short?")
    return messages


class ObjectRows:
    """Reads JSON objects as rows. Keys are matched as column names are, and may vary by row."""

    def __init__(self, roles: Mapping[str, Role], chosen: Mapping[str, str] | None) -> None:
        self._roles = roles
        self._names = lru_cache(1000)(lambda keys: _names(keys, roles, chosen))

    def chunks(self, messages: Messages, where: Callable[[int], str]) -> Iterator[Chunk]:
        """One chunk for each run of rows with the same required keys; the last has the flaws."""
        rows: list[tuple[Any, int, dict[str, str]]] = []
        flaws, required = messages.flaws, None
        for value, line in zip(messages.values, messages.lines, strict=True):
            try:
                if not isinstance(value, dict):
                    raise InputError("it is not a JSON object")
                names, own = self._names(tuple(value))
            except InputError as error:
                flaws.append(Flaw(line, str(error), as_record(value)))
                continue
            if rows and own != required:
                yield self._chunk(rows, where, [])
                rows = []
            required = own
            rows.append((value, line, names))
        yield self._chunk(rows, where, flaws)

    def _chunk(self, rows: list[Any], where: Callable[[int], str], flaws: list[Flaw]) -> Chunk:
        layouts = {id(names): names for _, _, names in rows}.values()
        required = {role: role for role, wanted in self._roles.items() if wanted.required}
        names = required | {role: key for layout in layouts for role, key in layout.items()}
        columns = {
            role: column_of(
                [row.get(own.get(role)) for row, _, own in rows], self._roles[role].is_time
            )
            for role in names
        }
        lines = [line for _, line, _ in rows]
        return Chunk(columns, names, lines, lambda row: as_record(rows[row][0]), where, flaws)


def _names(
    keys: tuple[str, ...], roles: Mapping[str, Role], chosen: Mapping[str, str] | None
) -> tuple[dict[str, str], list[str]]:
    """Each role's key, and the keys of the required roles."""
    try:
        names = {role: keys[place] for role, place in match_columns(keys, roles, chosen).items()}
    except NoHeader as error:
        missing = " or ".join(error.missing)
        raise InputError(f"it has no key for {missing}; see --columns and --input-format") from None
    return names, [names[role] for role in roles if roles[role].required]
