"""BLAKE2b (RFC 7693) of many short texts in one call: the ids that `model.platoon_id` gives.

`hashlib` takes one text a call, and holds the interpreter's lock for texts this short.
"""

from typing import Any

import numpy as np
from numpy import uint64

from ..compiling import entry_point, kernel
from .ragged import ID_LENGTH, Array
from .text import literal

_BLOCK = 128
_HEX = literal("0123456789abcdef")
_INITIAL = np.array(
    [
        *(0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1),
        *(0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179),
    ],
    np.uint64,
)
#: No key, no tree, and a digest of half as many bytes as an id has characters.
_SETTINGS = 0x01010000 | ID_LENGTH // 2
#: The order in which each of the twelve rounds takes a block's sixteen words.
_SCHEDULE = np.array(
    [
        int(word, 16)
        for word in "0123456789abcdef" "ea489fd61c02b753" "b8c052fdae367194" "7931dcbe265a40f8"
        "905724afe1bc683d" "2c6a0b834d75fe19" "c51fed4a0763928b" "db7ec13950f4862a"
        "6fe9b308c2d714a5" "a2847615fb9e3cd0" "0123456789abcdef" "ea489fd61c02b753"
    ],
    np.uint8,
)  # fmt: skip


def hex_digests(text: Array, offsets: Array) -> Array:
    """The id for each of the texts, none empty, that lie between the offsets."""
    out = np.empty((len(offsets) - 1, ID_LENGTH), np.uint8)
    block = np.empty(_BLOCK // 8, np.uint64)
    _hash_all(text, offsets, block, block.view(np.uint8), np.empty(8, np.uint64), out)
    return out.view(f"S{ID_LENGTH}").reshape(-1)


@entry_point
def _hash_all(
    text: Array, offsets: Array, block: Array, block_bytes: Array, state: Array, out: Array
) -> None:
    for row in range(len(out)):
        low, length, done = offsets[row], offsets[row + 1] - offsets[row], 0
        for word in range(8):
            state[word] = _INITIAL[word]
        state[0] ^= uint64(_SETTINGS)
        while done < length:
            count = length - done if length - done < _BLOCK else _BLOCK
            for word in range(_BLOCK // 8):
                block[word] = 0
            for place in range(count):
                block_bytes[place] = text[uint64(low + done + place)]
            done += count
            _compress(state, block, done, done == length)
        for place in range(ID_LENGTH):
            # The bytes of a word come lowest first, and the two digits of a byte highest first.
            shift = uint64(4 * ((place & 15) ^ 1))
            out[row, place] = _HEX[state[place >> 4] >> shift & uint64(15)]


@kernel
def _compress(state: Array, block: Array, done: int, is_last: bool) -> None:
    a0, a1, a2, a3 = state[0], state[1], state[2], state[3]
    b0, b1, b2, b3 = state[4], state[5], state[6], state[7]
    c0, c1, c2, c3 = _INITIAL[0], _INITIAL[1], _INITIAL[2], _INITIAL[3]
    d0, d1, d3 = _INITIAL[4] ^ uint64(done), _INITIAL[5], _INITIAL[7]
    d2 = ~_INITIAL[6] if is_last else _INITIAL[6]
    for turn in range(0, len(_SCHEDULE), 16):
        a0, b0, c0, d0 = _mix(a0, b0, c0, d0, block, turn)
        a1, b1, c1, d1 = _mix(a1, b1, c1, d1, block, turn + 2)
        a2, b2, c2, d2 = _mix(a2, b2, c2, d2, block, turn + 4)
        a3, b3, c3, d3 = _mix(a3, b3, c3, d3, block, turn + 6)
        a0, b1, c2, d3 = _mix(a0, b1, c2, d3, block, turn + 8)
        a1, b2, c3, d0 = _mix(a1, b2, c3, d0, block, turn + 10)
        a2, b3, c0, d1 = _mix(a2, b3, c0, d1, block, turn + 12)
        a3, b0, c1, d2 = _mix(a3, b0, c1, d2, block, turn + 14)
    mixed = a0 ^ c0, a1 ^ c1, a2 ^ c2, a3 ^ c3, b0 ^ d0, b1 ^ d1, b2 ^ d2, b3 ^ d3
    for word in range(8):
        state[word] ^= mixed[word]


@kernel
def _mix(a: Any, b: Any, c: Any, d: Any, block: Array, turn: int) -> tuple[Any, Any, Any, Any]:
    a += b + block[_SCHEDULE[turn]]
    d = _rotated(d ^ a, 32)
    c += d
    b = _rotated(b ^ c, 24)
    a += b + block[_SCHEDULE[turn + 1]]
    d = _rotated(d ^ a, 16)
    c += d
    return a, _rotated(b ^ c, 63), c, d


@kernel
def _rotated(word: Any, bits: int) -> Any:
    return word >> uint64(bits) | word << uint64(64 - bits)
