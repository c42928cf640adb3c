"""Sorting inside kernels, without allocating."""

from ..compiling import kernel
from ..layout import Array


@kernel
def first_stride(length: int) -> int:
    """The widest stride of a Shell sort. Each next one is a third of it, down to 1."""
    stride = 1
    while stride * 12 < length:
        stride = stride * 3 + 1
    return stride


@kernel
def sort_keys(keys: Array, low: int, high: int) -> None:
    """Shell sort `keys[low:high]`, which are mostly few and nearly in order."""
    stride = first_stride(high - low)
    while stride > 0:
        for index in range(low + stride, high):
            key, place = keys[index], index
            while place - stride >= low and keys[place - stride] > key:
                keys[place] = keys[place - stride]
                place -= stride
            keys[place] = key
        stride //= 3
