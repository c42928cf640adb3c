"""Small numbers for ids, and what kernels need to sort and tell apart the ids behind them."""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from ...mining.compiling import kernel
from ...mining.layout import Array, with_room
from ...mining.search.sorting import first_stride
from ...table import Labels


class Spelling(NamedTuple):
    """Code c stands for the UTF-8 in `text[offsets[c] : offsets[c + 1]]`.

    `hashes` are Python's own, so they mean nothing outside this process.
    """

    text: Array
    offsets: Array
    hashes: Array


class Codes:
    """It only ever grows, so an engine's copies and its tables of platoons can all share one."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._of: dict[str, int] = {}
        self.spelling = Spelling(
            np.empty(0, np.uint8), np.zeros(1, np.int64), np.empty(0, np.int64)
        )

    def __len__(self) -> int:
        return len(self.names)

    def encode(self, labels: Labels) -> Labels:
        """The same column in these codes. That costs nothing if it is in them already."""
        if labels.names is self.names:
            return labels
        local, names = labels.trimmed()
        codes = np.fromiter(map(self._of.get, names, repeat(-1)), np.int32, len(names))
        if len(new := (codes < 0).nonzero()[0]):
            codes[new] = np.arange(len(self), len(self) + len(new))
            self._add([names[place] for place in new.tolist()])
        return Labels(codes[local], self.names)

    def _add(self, names: list[str]) -> None:
        low, high = len(self), len(self) + len(names)
        self.names += names
        self._of.update(zip(names, range(low, high), strict=True))
        spelt, (text, offsets, hashes) = list(map(str.encode, names)), self.spelling
        offsets, hashes = with_room(offsets, high + 1), with_room(hashes, high)
        hashes[low:high] = np.fromiter(map(hash, names), np.int64, len(names))
        lengths = np.fromiter(map(len, spelt), np.int64, len(names))
        offsets[low + 1 : high + 1] = offsets[low] + lengths.cumsum()
        text = with_room(text, offsets[high])
        text[offsets[low] : offsets[high]] = np.frombuffer(b"".join(spelt), np.uint8)
        self.spelling = Spelling(text, offsets, hashes)


class Vocabulary(NamedTuple):
    """The codes of one site's ids."""

    objects: Codes
    cameras: Codes

    @classmethod
    def new(cls) -> "Vocabulary":
        return cls(Codes(), Codes())


@kernel
def sort_as_text(keys: Array, low: int, high: int, upper: Spelling, lower: Spelling) -> None:
    """Shell sort `keys[low:high]`. A key is two codes of 32 bits, the upper one first."""
    stride = first_stride(high - low)
    while stride > 0:
        for index in range(low + stride, high):
            key, place = keys[index], index
            while place - stride >= low and _is_before(key, keys[place - stride], upper, lower):
                keys[place] = keys[place - stride]
                place -= stride
            keys[place] = key
        stride //= 3


@kernel
def _is_before(key: int, other: int, upper: Spelling, lower: Spelling) -> bool:
    if key >> 32 != other >> 32:
        return _is_spelt_before(key >> 32, other >> 32, upper)
    return _is_spelt_before(key & 0xFFFFFFFF, other & 0xFFFFFFFF, lower)


@kernel
def _is_spelt_before(code: int, other: int, spelling: Spelling) -> bool:
    """UTF-8 bytes sort as Python sorts the text."""
    text, offsets = spelling.text, spelling.offsets
    at, end, other_at, other_end = (
        offsets[code],
        offsets[code + 1],
        offsets[other],
        offsets[other + 1],
    )
    while at < end and other_at < other_end:
        if text[at] != text[other_at]:
            return bool(text[at] < text[other_at])
        at += 1
        other_at += 1
    return bool(other_at < other_end)
