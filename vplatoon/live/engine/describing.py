"""Copy an engine's stored platoons into a table, and give each a key to be compared by."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ...mining.columns.platoons import PlatoonTable
from ...mining.compiling import entry_point, kernel
from ...mining.layout import Array, Store
from ...table import Labels
from .codes import Spelling, Vocabulary, sort_as_text


class Stored(NamedTuple):
    """Platoons as the search leaves them. A pass c is `rows[c]`, or if negative, `kept[~c]`."""

    store: Store
    rows: Array
    kept: Array


class _Columns(NamedTuple):
    objects: Array
    route: Array
    passes: Array
    keys: Array


def describe(
    stored: Stored, numbers: Array, site: list[str], vocabulary: Vocabulary
) -> tuple[PlatoonTable, Array]:
    """The platoons with these numbers, and their keys.

    A key is a 64-bit hash of what an id is made from, and far cheaper. It is the same in every
    engine of this process, and is never stored.
    """
    count, (objects, cameras) = len(numbers), vocabulary
    heads = np.empty((4, count), np.int64)
    members, steps, passes = _measure(stored.store.found, numbers, heads)
    out = _Columns(
        np.empty(members, np.int32),
        np.empty(steps, np.int32),
        np.empty(passes, np.int64),
        np.empty(count, np.uint64),
    )
    order = np.empty(members, np.int64)
    _copy_out(stored, numbers, objects.spelling, cameras.spelling.hashes, order, out)
    names = Labels(out.objects, objects.names), Labels(out.route, cameras.names)
    sites = Labels(np.zeros(count, np.int32), site)
    return PlatoonTable(sites, heads[0], heads[1], heads[2], heads[3], *names, out.passes), out.keys


@entry_point
def _measure(found: Array, numbers: Array, heads: Array) -> tuple[int, int, int]:
    """Write each platoon's start, end, size and steps, and count the members, steps and passes."""
    members = steps = passes = 0
    for row in range(len(numbers)):
        platoon = found[numbers[row]]
        heads[0, row], heads[1, row] = platoon.start, platoon.end
        heads[2, row], heads[3, row] = platoon.objects, platoon.steps
        members += heads[2, row]
        steps += heads[3, row]
        passes += heads[2, row] * heads[3, row]
    return members, steps, passes


@entry_point
def _copy_out(
    stored: Stored, numbers: Array, objects: Spelling, cameras: Array, order: Array, out: _Columns
) -> None:
    """Write each platoon's objects sorted as text, its route, its passes, and its key."""
    cells, members, steps, passes = stored.store.cells, 0, 0, 0
    for row in range(len(numbers)):
        platoon = stored.store.found[numbers[row]]
        size, key = int(platoon.objects), _mixed(_mixed(uint64(0), platoon.start), platoon.end)
        for member in range(size):
            order[member] = np.int64(cells[platoon.cell + member]) << 32 | member
        sort_as_text(order, 0, size, objects, objects)
        for member in range(size):
            out.objects[members + member] = order[member] >> 32
            key = _mixed(key, objects.hashes[order[member] >> 32])
        key = _mixed(key, size)
        for step in range(platoon.steps):
            out.route[steps + step] = camera = cells[platoon.cell + size + step]
            key = _mixed(key, cameras[camera])
            first = platoon.cell + platoon.steps + size * (step + 1)
            for member in range(size):
                cell = cells[first + (order[member] & 0xFFFFFFFF)]
                out.passes[passes] = stored.rows[cell].time if cell >= 0 else stored.kept[~cell]
                passes += 1
        out.keys[row], members, steps = key, members + size, steps + int(platoon.steps)


@kernel
def _mixed(key: uint64, value: int) -> uint64:
    """The finaliser of SplitMix64, on the key so far plus the next value."""
    key = key + uint64(np.int64(value)) + uint64(0x9E3779B97F4A7C15)
    key = (key ^ key >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    key = (key ^ key >> uint64(27)) * uint64(0x94D049BB133111EB)
    return key ^ key >> uint64(31)
