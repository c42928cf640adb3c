"""Records in our own schema, which decode several times faster than dictionaries do."""

from array import array
from collections import defaultdict
from itertools import count
from typing import Any

import msgspec
import numpy as np

from ...model import DEFAULT_SITE
from ...table import Labels
from ..chunk import Chunk, Column, text_column, time_column

#: So many rows are put into columns at a time, while the processor still has them at hand.
_ROWS_AT_ONCE = 500


class _Row(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """Any other key could change what a row means, so a row with one is read the general way."""

    object: str | int
    camera: str | int
    enter: int | float | str
    exit: int | float | str | None = None
    site: str | int | None = None


_decode = msgspec.json.Decoder(_Row | list[_Row]).decode
_NAMES = {field: field for field in _Row.__struct_fields__}


class _IdColumn:
    def __init__(self) -> None:
        self._index: dict[Any, int] = defaultdict(count().__next__)
        self._codes = array("i")

    def extend(self, ids: list[Any], mostly_one: bool = False) -> None:
        if mostly_one and ids.count(ids[0]) == len(ids):
            self._codes += array("i", [self._index[ids[0]]]) * len(ids)
        else:
            self._codes.fromlist(list(map(self._index.__getitem__, ids)))

    def labels(self) -> Labels:
        codes, names = np.frombuffer(self._codes, np.int32), list(self._index)
        if set(map(type, names)) == {str}:
            return Labels(codes, names)
        return text_column([DEFAULT_SITE if name is None else name for name in names]).take(codes)


class OwnRows:
    """Gathers the rows of some records as one chunk."""

    def __init__(self) -> None:
        self._values: list[bytes] = []
        self._offsets: list[int] = []
        self._sizes: list[int] = []
        self._rows: list[_Row] = []
        self._objects, self._cameras, self._sites = _IdColumn(), _IdColumn(), _IdColumn()
        self._enters: list[Any] = []
        self._exits: list[Any] = []

    def add(self, value: bytes, offset: int) -> bool:
        """Take a record, if it is in our schema."""
        try:
            found = _decode(value)
        except (ValueError, RecursionError):
            return False
        rows = found if isinstance(found, list) else [found]
        self._rows += rows
        self._values.append(value)
        self._offsets.append(offset)
        self._sizes.append(len(rows))
        if len(self._rows) >= _ROWS_AT_ONCE:
            self._to_columns()
        return True

    def chunks(self) -> list[Chunk]:
        """The rows that were added, if there are any."""
        if self._rows:
            self._to_columns()
        if not self._enters:
            return []
        columns: dict[str, Column] = {
            "object": self._objects.labels(),
            "camera": self._cameras.labels(),
            "enter": time_column(self._enters),
            "site": self._sites.labels(),
        }
        if self._exits.count(None) < len(self._exits):
            columns["exit"] = time_column(self._exits)
        origins, ends = np.repeat(self._offsets, self._sizes), np.cumsum(self._sizes)
        parsed: dict[int, Any] = {}

        def record(row: int) -> str:
            place = int(np.searchsorted(ends, row, "right"))
            found = parsed[place] = parsed.get(place) or _decode(self._values[place])
            own = found[row - ends[place]] if isinstance(found, list) else found
            return msgspec.json.encode(own).decode()

        return [Chunk(columns, _NAMES, origins, record, str, is_table=False)]

    def _to_columns(self) -> None:
        rows, self._rows = self._rows, []
        self._objects.extend([row.object for row in rows])
        self._cameras.extend([row.camera for row in rows])
        self._sites.extend([row.site for row in rows], mostly_one=True)
        self._enters += [row.enter for row in rows]
        self._exits += [row.exit for row in rows]
