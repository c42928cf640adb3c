"""The plainest records of our own schema, scanned by a kernel that makes no object for a row.

A record is plain if its ids are strings without escapes, and its times are decimals that a float
holds exactly enough. Anything else is left to `OwnRows`, which gives the same columns.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...mining.compiling import entry_point, kernel
from ...model import DEFAULT_SITE
from ...table import Labels
from ..chunk import Chunk, Column
from .own_rows import OwnRows

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]

#: With fewer bytes than this, the general way is as quick.
LEAST_BYTES = 16_384
#: The ids come first, and then the times. The site and the exit may be left out.
_KEYS = "object", "camera", "site", "enter", "exit"
_SITE, _ENTER, _EXIT, _NEEDED = 2, 3, 4, 0b01011
_SHORTEST_ROW = len('{"object":"","camera":"","enter":0}')
_QUOTE, _BACKSLASH, _SPACE, _NEWLINE, _COMMA, _COLON, _POINT, _ZERO = b'"\\ \n,:.0'
_ROW, _ROW_END, _LIST, _LIST_END = b"{}[]"
_LONGEST_PROBE = 64
_EXACT = 2**53


class _Scanned(NamedTuple):
    """The rows, and the distinct ids: where each stands in the text, and a hash table of them."""

    codes: NDArray[np.int32]
    times: NDArray[np.float64]
    spans: Ints
    table: NDArray[np.int32]
    distinct: Ints


def plain_chunk(values: Sequence[bytes | None], offsets: Sequence[int]) -> Chunk | None:
    """The rows of these records, or None unless all are plain and there are enough of them."""
    if None in values:
        return None
    records = cast(Sequence[bytes], values)
    # The zero after each record stops every loop of the kernel.
    if len(text := b"\0".join([*records, b""])) < LEAST_BYTES:
        return None
    most = len(text) // _SHORTEST_ROW + 1
    found = _Scanned(
        np.empty((most, 3), np.int32),
        np.empty((most, 2), np.float64),
        np.empty((3 * most, 2), np.int64),
        np.zeros(1 << (2 * most).bit_length(), np.int32),
        np.zeros(1, np.int64),
    )
    ends = np.cumsum(np.fromiter(map(len, records), np.int64, len(records)) + 1)
    sizes = np.empty(len(records), np.int64)
    keys = np.array([list(f'"{key}"'.encode().ljust(9, b"\0")) for key in _KEYS], np.uint8)
    if (rows := _scan(np.frombuffer(text, np.uint8), ends, keys, sizes, found)) <= 0:
        return None
    try:
        names = [text[low:high].decode() for low, high in found.spans[: found.distinct[0]].tolist()]
    except UnicodeDecodeError:
        return None

    @cache
    def general() -> Chunk:
        own = OwnRows()
        for value, offset in zip(records, offsets, strict=True):
            own.add(value, offset)
        return own.chunks()[0]

    columns, origins = _columns(found, rows, names), np.repeat(offsets, sizes)
    keyed = {key: key for key in _KEYS}
    return Chunk(columns, keyed, origins, lambda row: general().record(row), str, is_table=False)


def _columns(found: _Scanned, rows: int, names: list[str]) -> dict[str, Column]:
    codes, times = found.codes[:rows].T.copy(), found.times[:rows].T.copy()
    if DEFAULT_SITE not in names:
        names.append(DEFAULT_SITE)
    codes[_SITE, codes[_SITE] < 0] = names.index(DEFAULT_SITE)
    columns: dict[str, Column] = {"enter": times[0]}
    columns |= {key: Labels(ids, names).trimmed() for key, ids in zip(_KEYS, codes, strict=False)}
    return columns if np.isnan(times[1]).all() else columns | {"exit": times[1]}


def warm_up() -> None:
    """Load the kernel."""
    plain_chunk([b" " * LEAST_BYTES], [0])


@entry_point
def _scan(text: Bytes, ends: Ints, keys: Bytes, sizes: Ints, found: _Scanned) -> int:
    """Return the number of rows, and put that of each record in `sizes`. -1 if one is not plain."""
    at = rows = 0
    for record in range(len(ends)):
        first, at = rows, _skip_spaces(text, at)
        is_list = text[at] == _LIST
        at += 1 if is_list else 0
        while True:
            at = _scan_row(text, _skip_spaces(text, at), keys, found, rows)
            if at < 0:
                return -1
            rows, at = rows + 1, _skip_spaces(text, at)
            if not is_list or text[at] != _COMMA:
                break
            at += 1
        if is_list:
            if text[at] != _LIST_END:
                return -1
            at = _skip_spaces(text, at + 1)
        if at + 1 != ends[record]:
            return -1
        sizes[record], at = rows - first, at + 1
    return rows


@kernel
def _scan_row(text: Bytes, at: int, keys: Bytes, found: _Scanned, row: int) -> int:
    """Like the kernels below, it returns the place after what it read, or -1."""
    if text[at] != _ROW:
        return -1
    found.codes[row, _SITE], found.times[row, _EXIT - _ENTER] = -1, np.nan
    seen = 0
    while True:
        key, at = _scan_key(text, _skip_spaces(text, at + 1), keys)
        if key < 0 or seen >> key & 1 or text[at] != _COLON:
            return -1
        seen, at = seen | 1 << key, _skip_spaces(text, at + 1)
        if key < _ENTER:
            code, at = _scan_id(text, at, found)
            found.codes[row, key] = code
        else:
            time, at = _scan_time(text, at)
            found.times[row, key - _ENTER] = time
        if at < 0:
            return -1
        at = _skip_spaces(text, at)
        if text[at] != _COMMA:
            return at + 1 if text[at] == _ROW_END and seen & _NEEDED == _NEEDED else -1


@kernel
def _scan_key(text: Bytes, at: int, keys: Bytes) -> tuple[int, int]:
    for key in range(len(keys)):
        size = 0
        while keys[key, size] and text[at + size] == keys[key, size]:
            size += 1
        if not keys[key, size]:
            return key, at + size
    return -1, -1


@kernel
def _scan_id(text: Bytes, at: int, found: _Scanned) -> tuple[int, int]:
    if text[at] != _QUOTE:
        return 0, -1
    low = high = at + 1
    mixed = 0
    while text[high] != _QUOTE:
        if text[high] < _SPACE or text[high] == _BACKSLASH:
            return 0, -1
        mixed = (mixed ^ int(np.int64(text[high]))) * 16_777_619 & 0xFFFFFFFF
        high += 1
    for probe in range(_LONGEST_PROBE):
        slot = ((mixed ^ mixed >> 15) + probe) & (len(found.table) - 1)
        if not found.table[slot]:
            found.spans[found.distinct[0], 0], found.spans[found.distinct[0], 1] = low, high
            found.distinct[0] += 1
            found.table[slot] = found.distinct[0]
        code = found.table[slot] - 1
        size, other = 0, found.spans[code, 0]
        while low + size < high and text[low + size] == text[other + size]:
            size += 1
        if size == high - low == found.spans[code, 1] - other:
            return code, high + 1
    return 0, -1


@kernel
def _scan_time(text: Bytes, at: int) -> tuple[float, int]:
    """The digits and the power of ten are both exact, so their quotient is rounded correctly."""
    start, point, digits, scale = at, -1, 0, 1.0
    while _ZERO <= text[at] <= _ZERO + 9 or (text[at] == _POINT and point < 0):
        if text[at] == _POINT:
            point = at
        else:
            digits = digits * 10 + int(np.int64(text[at])) - _ZERO
            scale *= 10.0 if point >= 0 else 1.0
        at += 1
        if digits > _EXACT or at - start > 20:
            return 0.0, -1
    whole = (at if point < 0 else point) - start
    is_json = whole > 0 and point != at - 1 and (whole == 1 or text[start] != _ZERO)
    return digits / scale, at if is_json else -1


@kernel
def _skip_spaces(text: Bytes, at: int) -> int:
    while text[at] == _SPACE or text[at] == _NEWLINE:
        at += 1
    return at
