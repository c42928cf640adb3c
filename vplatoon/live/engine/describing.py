"""Copy an engine's stored platoons into a table, and give each a key to be compared by."""

import numpy as np
from numpy import uint64

from ...mining.columns.platoons import PlatoonTable
from ...mining.compiling import kernel, tight_entry_point
from ...mining.layout import Array
from ...mining.platoons import Blanks, Names, StoreView, blank_table, copy_platoon, list_members
from .codes import Spelling, Vocabulary, sort_as_text


def describe(
    stored: StoreView, numbers: Array, site: str, vocabulary: Vocabulary
) -> tuple[PlatoonTable, Array]:
    """The platoons with these numbers, and their keys.

    A key is a 64-bit hash of what an id is made from, and far cheaper. It is the same in every
    engine of this process, and is never stored.
    """
    objects, cameras = vocabulary
    platoons, out = blank_table(stored.store, numbers, Names(site, objects.names, cameras.names))
    keys = np.empty(len(numbers), np.uint64)
    _copy_out(stored, numbers, objects.spelling, cameras.spelling.hashes, out, keys)
    return platoons, keys


@tight_entry_point
def _copy_out(
    stored: StoreView, numbers: Array, objects: Spelling, cameras: Array, out: Blanks, keys: Array
) -> None:
    """Write each platoon with its objects sorted as text, and its key."""
    before = 0, 0, 0
    for row in range(len(numbers)):
        platoon = stored.store.found[numbers[row]]
        size = list_members(stored.store.cells, platoon, out.order)
        sort_as_text(out.order, 0, size, objects, objects)
        after = copy_platoon(stored, platoon, out, before)
        key = _mixed(_mixed(_mixed(uint64(0), platoon.start), platoon.end), size)
        for member in range(before[0], after[0]):
            key = _mixed(key, objects.hashes[out.objects[member]])
        for step in range(before[1], after[1]):
            key = _mixed(key, cameras[out.route[step]])
        keys[row], before = key, after


@kernel
def _mixed(key: uint64, value: int) -> uint64:
    """The finaliser of SplitMix64, on the key so far plus the next value."""
    key = key + uint64(np.int64(value)) + uint64(0x9E3779B97F4A7C15)
    key = (key ^ key >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    key = (key ^ key >> uint64(27)) * uint64(0x94D049BB133111EB)
    return key ^ key >> uint64(31)
