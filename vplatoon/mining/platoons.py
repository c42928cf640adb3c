"""Turn stored candidates into a `PlatoonTable`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..table import Labels
from .columns.platoons import PlatoonTable
from .columns.ragged import offsets_of, ranges
from .compiling import tight_entry_point
from .layout import FOUND, Array, Store
from .paths import text_ranks
from .search.sorting import sort_keys


class Names(NamedTuple):
    """The text behind a site's codes."""

    site: str
    objects: Sequence[str]
    cameras: Sequence[str]


class PassTimes(NamedTuple):
    """Where the times of passes are. A cell c is `rows[c]`, or if it is negative, `kept[~c]`."""

    rows: Array
    kept: Array = np.empty(0, np.int64)


def build_platoons(times: PassTimes, store: Store, numbers: Array, names: Names) -> PlatoonTable:
    """The stored platoons with the given numbers, their objects sorted as text."""
    found = store.found[numbers]
    sizes, steps = found["objects"].astype(np.int64), found["steps"].astype(np.int64)
    objects = _ranked(store.cells[ranges(found["cell"], sizes)], names.objects)
    route = _ranked(store.cells[ranges(found["cell"] + sizes, steps)], names.cameras)
    passes, keys = np.empty(sizes @ steps, np.int64), np.empty(sizes.max(initial=0), np.int64)
    _sort_members(found, store.cells, times, keys, objects.codes, passes)
    site, span = Labels.constant(names.site, len(found)), (found["start"], found["end"])
    return PlatoonTable(site, span[0].copy(), span[1].copy(), sizes, steps, objects, route, passes)


def stored_again(platoons: PlatoonTable, names: Names) -> tuple[Store, Names]:
    """Platoons as candidates, and the names with any of theirs that were missing.

    Their passes are `PassTimes.kept` cells of `platoons.passes`. Their roots are negative and
    falling, so that they keep their order in an answer, after new candidates that tie with them.
    """
    objects, route = _coded(platoons.objects, names.objects), _coded(platoons.route, names.cameras)
    found, sizes, steps = np.zeros(len(platoons), FOUND), platoons.sizes, platoons.steps
    offsets = offsets_of(sizes + steps + sizes * steps)
    found["start"], found["end"], found["cell"] = platoons.start, platoons.end, offsets[:-1]
    found["objects"], found["steps"], found["root"] = sizes, steps, ~np.arange(len(found))
    found["camera"] = route.codes[platoons.route_offsets[1:] - 1]
    bits = np.uint64(1) << (objects.codes & 63).astype(np.uint64)
    found["signature"] = np.bitwise_or.reduceat(bits, platoons.object_offsets[:-1])
    cells = np.empty(offsets[-1], np.int32)
    cells[ranges(found["cell"], sizes)] = objects.codes
    cells[ranges(found["cell"] + sizes, steps)] = route.codes
    cells[ranges(found["cell"] + sizes + steps, sizes * steps)] = ~np.arange(len(platoons.passes))
    return Store(found, cells), Names(names.site, objects.names, route.names)


def _coded(labels: Labels, names: Sequence[str]) -> Labels:
    """The same column, coded by these names and then by those that it needs besides."""
    if not len(labels.codes):
        return Labels(labels.codes, names)
    codes, used = labels.trimmed()
    both = Labels.of([*names, *used])
    return Labels(both.codes[len(names) :][codes], both.names)


def _ranked(codes: Array, names: Sequence[str]) -> Labels:
    """The same column with only the names that it uses, coded by their order as text."""
    used = Labels(codes, names).trimmed()
    ranks, ordered = text_ranks(used.names)
    return Labels(ranks[used.codes], ordered)


@tight_entry_point
def _sort_members(
    found: Array, cells: Array, times: PassTimes, keys: Array, ranks: Array, passes: Array
) -> None:
    """Sort each platoon's stretch of `ranks`, and write its times to `passes` in that order."""
    low = written = 0
    for number in range(len(found)):
        platoon = found[number]
        for member in range(platoon.objects):
            keys[member] = np.int64(ranks[low + member]) << 32 | member
        sort_keys(keys, 0, int(platoon.objects))
        for member in range(platoon.objects):
            ranks[low + member] = keys[member] >> 32
        for step in range(platoon.steps):
            first = platoon.cell + platoon.steps + platoon.objects * (step + 1)
            for member in range(platoon.objects):
                cell = cells[first + (keys[member] & 0xFFFFFFFF)]
                passes[written] = times.rows[cell].time if cell >= 0 else times.kept[~cell]
                written += 1
        low += platoon.objects
