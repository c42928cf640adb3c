"""Messages that no vendor claims, read as the rows of a table."""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import groupby, islice
from typing import Any, NamedTuple

from ...errors import InputError
from ..chunk import Chunk, Flaw, Messages, column_of
from ..files.headers import NoHeader, match_columns
from ..files.names import Role
from ..options import InputOptions
from ..trackers.vendors import vendor_of
from .paths import Each, follow, leaves

#: The keys under which an export may keep its array of rows.
WRAPPERS = frozenset(
    {"sightings", "data", "records", "rows", "items", "results", "events", "reads"}
)
#: Rows that differ only in having these still share a chunk.
_MAY_VARY = ("exit", "site")


class _Layout(NamedTuple):
    """Each role's key, and those of them that all rows of a chunk must share."""

    keys: dict[str, str]
    shared: list[tuple[str, str]]


class _AlikeRows(NamedTuple):
    """Rows that follow each other with the very same keys."""

    layout: _Layout
    cells: list[Any]
    messages: list[Any]
    lines: list[int]


def as_record(value: Any) -> str:
    """A message as the text that a reject quotes."""
    try:
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str)
    except (ValueError, RecursionError):
        return ""


class ObjectRows:
    """Reads objects as rows. Keys are matched as column names are, and may vary by row."""

    def __init__(self, roles: Mapping[str, Role], options: InputOptions) -> None:
        self._roles, self._options = roles, options
        self._paths = [name for name in options.chosen.values() if "." in name]
        self._layout = lru_cache(1000)(self._match)

    def unwrapped(self, value: Any) -> list[Any]:
        """The messages in a value: itself, an array's elements, or those of an export's array."""
        if type(value) is not dict:
            return value if isinstance(value, list) else [value]
        if list not in map(type, value.values()):
            return [value]
        lists = [v for k, v in value.items() if isinstance(v, list) and k.lower() in WRAPPERS]
        is_export = len(lists) == 1 and all(type(row) is dict for row in lists[0][:1])
        return lists[0] if is_export and not self.is_message(value) else [value]

    def is_message(self, value: dict[str, Any]) -> bool:
        """Whether an object is a vendor's message, or has all that a row needs."""
        rows = self._rows_in(value)
        return bool(vendor_of(value)) or not rows or isinstance(self._layout(*rows[0]), _Layout)

    def chunks(self, messages: Messages, where: Callable[[int], str]) -> list[Chunk]:
        """One chunk for each run of rows with the same keys; the last has the flaws."""
        chunks, runs = list[Chunk](), list[_AlikeRows]()
        flaws, start = list(messages.flaws), 0
        cells, values, lines = self._expanded(messages, flaws)
        for keys, alike in groupby(map(tuple, cells)):
            rows = slice(start, start := start + len(list(alike)))
            if not isinstance(layout := self._layout(*keys), _Layout):
                for value, line in zip(values[rows], lines[rows], strict=True):
                    flaws.append(Flaw(line, self._explain(layout, value), as_record(value)))
                continue
            if runs and layout.shared != runs[0].layout.shared:
                chunks.append(self._chunk(runs, where, []))
                runs = []
            runs.append(_AlikeRows(layout, cells[rows], values[rows], lines[rows]))
        return [*chunks, self._chunk(runs, where, flaws)]

    def _expanded(
        self, messages: Messages, flaws: list[Flaw]
    ) -> tuple[list[Any], list[Any], list[int]]:
        """The cells of each row, its message and its line. What is no object adds a flaw."""
        if not self._paths and set(map(type, messages.values)) <= {dict}:
            return messages.values, messages.values, messages.lines
        found: list[tuple[Any, Any, int]] = []
        for value, line in zip(messages.values, messages.lines, strict=True):
            if isinstance(value, dict):
                found += [(cells, value, line) for cells in self._rows_in(value)]
            else:
                flaws.append(Flaw(line, "it is not a JSON object", as_record(value)))
        return [row[0] for row in found], [row[1] for row in found], [row[2] for row in found]

    def _rows_in(self, value: dict[str, Any]) -> list[dict[str, Any]]:
        """The message with a key for each chosen path. A path through an array gives many rows."""
        found = {path: cell for path in self._paths if (cell := follow(value, path)) is not None}
        many = {path: cells for path, cells in found.items() if isinstance(cells, Each)}
        count = max(map(len, many.values()), default=1)
        return [
            value | found | {path: (cells[n:] or [None])[0] for path, cells in many.items()}
            for n in range(count)
        ]

    def _match(self, *keys: str) -> _Layout | InputError:
        try:
            places = match_columns(keys, self._roles, self._options.chosen)
        except InputError as error:
            return error.with_traceback(None)
        names = {role: keys[place] for role, place in places.items()}
        return _Layout(names, [pair for pair in names.items() if pair[0] not in _MAY_VARY])

    def _explain(self, error: InputError, value: dict[str, Any]) -> str:
        if not isinstance(error, NoHeader):
            return str(error)
        # With pseudonyms on, no key is quoted: it could be a plate.
        paths = [] if self._options.key else [path[:60] for path, _ in islice(leaves(value), 16)]
        among = f" among: {', '.join(paths)}" if paths else ""
        return f"it has no key for {' or '.join(error.missing)}{among}; {error.advice}"

    def _chunk(
        self, runs: list[_AlikeRows], where: Callable[[int], str], flaws: list[Flaw]
    ) -> Chunk:
        required = {role: role for role, wanted in self._roles.items() if wanted.required}
        names = required | {role: key for run in runs for role, key in run.layout.keys.items()}
        columns = {}
        for role in names:
            found = ((run.layout.keys.get(role), run.cells) for run in runs)
            cells = [row.get(key) for key, rows in found for row in rows]
            columns[role] = column_of(cells, self._roles[role].is_time)
        messages = [message for run in runs for message in run.messages]
        return Chunk(
            columns,
            names,
            [line for run in runs for line in run.lines],
            lambda row: as_record(messages[row]),
            where,
            flaws,
            lambda row: dict(leaves(messages[row])),
            is_table=False,
        )
