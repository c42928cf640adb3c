"""Between the store, in which kernels keep platoons, and a `PlatoonTable`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..table import Labels
from .columns.platoons import PlatoonTable
from .columns.ragged import offsets_of, ranges
from .compiling import kernel, tight_entry_point
from .layout import FOUND, Array, Store
from .search.sorting import sort_keys


class Names(NamedTuple):
    """The text behind a site's codes."""

    site: str
    objects: Sequence[str]
    cameras: Sequence[str]


class StoreView(NamedTuple):
    """Platoons as the search leaves them. A pass c is `rows[c]`, or if negative, `kept[~c]`."""

    store: Store
    rows: Array
    kept: Array


class Blanks(NamedTuple):
    """The columns of a table that are still to be written, and room to sort one's members in."""

    objects: Array
    route: Array
    passes: Array
    order: Array


def build_platoons(stored: StoreView, numbers: Array, names: Names) -> PlatoonTable:
    """The stored platoons with the given numbers. The objects' codes must be in text order."""
    platoons, blanks = blank_table(stored.store, numbers, names)
    _fill_in(stored, numbers, blanks)
    return platoons


def blank_table(store: Store, numbers: Array, names: Names) -> tuple[PlatoonTable, Blanks]:
    """A table for the platoons with these numbers, for `copy_platoon` to fill in."""
    heads = np.empty((4, len(numbers)), np.int64)
    members, steps, passes = _measure(store.found, numbers, heads)
    codes = np.empty(members, np.int32), np.empty(steps, np.int32)
    out = Blanks(*codes, np.empty(passes, np.int64), np.empty(members, np.int64))
    site = Labels.constant(names.site, len(numbers))
    labels = Labels(out.objects, names.objects), Labels(out.route, names.cameras)
    return PlatoonTable(site, heads[0], heads[1], heads[2], heads[3], *labels, out.passes), out


@tight_entry_point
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


@tight_entry_point
def _fill_in(stored: StoreView, numbers: Array, out: Blanks) -> None:
    written = 0, 0, 0
    for row in range(len(numbers)):
        platoon = stored.store.found[numbers[row]]
        sort_keys(out.order, 0, list_members(stored.store.cells, platoon, out.order))
        written = copy_platoon(stored, platoon, out, written)


@kernel
def list_members(cells: Array, platoon: Any, order: Array) -> int:
    """Write `code << 32 | place` for each member, ready for sorting, and count them."""
    for member in range(platoon.objects):
        order[member] = np.int64(cells[platoon.cell + member]) << 32 | member
    return np.int64(platoon.objects)  # type: ignore[return-value]


@kernel
def copy_platoon(
    stored: StoreView, platoon: Any, out: Blanks, written: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Append a platoon, with its members as `out.order` has them, to the three columns."""
    cells, size, (members, steps, passes) = stored.store.cells, int(platoon.objects), written
    for member in range(size):
        out.objects[members + member] = out.order[member] >> 32
    for step in range(platoon.steps):
        out.route[steps + step] = cells[platoon.cell + size + step]
        first = platoon.cell + platoon.steps + size * (step + 1)
        for member in range(size):
            cell = cells[first + (out.order[member] & 0xFFFFFFFF)]
            out.passes[passes] = stored.rows[cell].time if cell >= 0 else stored.kept[~cell]
            passes += 1
    return members + size, steps + int(platoon.steps), passes


def stored_again(platoons: PlatoonTable, objects: Array, route: Array) -> Store:
    """Platoons as candidates, given their `objects` and `route` in the store's codes.

    Their passes are `StoreView.kept` cells of `platoons.passes`. Their roots are negative and
    falling, so that they keep their order in an answer, after new candidates that tie with them.
    """
    found, sizes, steps = np.zeros(len(platoons), FOUND), platoons.sizes, platoons.steps
    offsets = offsets_of(sizes + steps + sizes * steps)
    found["start"], found["end"], found["cell"] = platoons.start, platoons.end, offsets[:-1]
    found["objects"], found["steps"], found["root"] = sizes, steps, ~np.arange(len(found))
    found["camera"] = route[platoons.route_offsets[1:] - 1]
    bits = np.uint64(1) << (objects & 63).astype(np.uint64)
    found["signature"] = np.bitwise_or.reduceat(bits, platoons.object_offsets[:-1])
    cells = np.empty(offsets[-1], np.int32)
    cells[ranges(found["cell"], sizes)] = objects
    cells[ranges(found["cell"] + sizes, steps)] = route
    cells[pass_cells(found)] = ~np.arange(len(platoons.passes))
    return Store(found, cells)


def pass_cells(found: Array) -> Array:
    """The places of all the cells that hold these platoons' passes."""
    sizes, steps = found["objects"].astype(np.int64), found["steps"]
    return ranges(found["cell"] + sizes + steps, sizes * steps)
