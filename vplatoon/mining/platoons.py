"""Turn stored candidates into `Platoon` objects, in bulk."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from ..collector import collector_paused
from ..model import Platoon, platoon_ids
from ..times import MICROS
from .compiling import entry_point
from .layout import Array, Store, ranges
from .paths import text_ranks
from .search.sorting import sort_keys


class Names(NamedTuple):
    """The text behind a site's codes."""

    site: str
    objects: Sequence[str]
    cameras: Sequence[str]


def build_platoons(rows: Array, store: Store, numbers: Array, names: Names) -> list[Platoon]:
    """The stored platoons with the given numbers, their objects sorted as text."""
    # Platoons of one shape stand together, so that their tuples can be cut in long runs.
    by_shape = np.lexsort((store.found["steps"][numbers], store.found["objects"][numbers]))
    found = store.found[numbers[by_shape]]
    sizes, steps = found["objects"].astype(np.int64), found["steps"].astype(np.int64)
    ranks, object_names = _ranked(store.cells[ranges(found["cell"], sizes)], names.objects)
    route, camera_names = _ranked(store.cells[ranges(found["cell"] + sizes, steps)], names.cameras)
    passes = np.empty(int(sizes @ steps), np.int32)
    _sort_members(found, store.cells, ranks, passes)
    starts, ends = found["start"], found["end"]
    with collector_paused():
        objects = list(_cut(object_names[ranks].tolist(), sizes))
        routes = list(_cut(camera_names[route].tolist(), steps))
        times = _cut(_cut(_seconds(rows, passes).tolist(), np.repeat(sizes, steps)), steps)
        site = repeat(names.site)
        ids = platoon_ids(zip(site, objects, routes, starts.tolist(), ends.tolist(), strict=False))
        span = (starts / MICROS).tolist(), (ends / MICROS).tolist()
        platoons = list(map(Platoon, ids, site, objects, routes, *span, times))
    return [platoons[place] for place in np.argsort(by_shape).tolist()]


def _ranked(codes: Array, names: Sequence[str]) -> tuple[Array, Array]:
    """The codes as ranks in text order, and the name of each rank."""
    used = np.zeros(len(names), np.bool_)
    used[codes] = True
    present = np.flatnonzero(used)
    ranks, ordered = text_ranks([names[code] for code in present.tolist()])
    recode = np.empty(len(names), np.int64)
    recode[present] = ranks
    return recode[codes], np.array(ordered, object)


@entry_point
def _sort_members(found: Array, cells: Array, ranks: Array, passes: Array) -> None:
    """Sort each platoon's stretch of `ranks`, and write its rows to `passes` in that order."""
    low = written = 0
    for number in range(len(found)):
        platoon = found[number]
        high = low + platoon.objects
        for place in range(low, high):
            ranks[place] = ranks[place] << 32 | place - low
        sort_keys(ranks, low, high)
        for step in range(platoon.steps):
            first = platoon.cell + platoon.steps + platoon.objects * (step + 1)
            for place in range(low, high):
                passes[written] = cells[first + (ranks[place] & 0xFFFFFFFF)]
                written += 1
        for place in range(low, high):
            ranks[place] >>= 32
        low = high


def _seconds(rows: Array, picks: Array) -> Array:
    """The rows' times. Where rows recur a lot they share one float, which saves most memory."""
    if len(picks) > len(rows):
        return (rows["time"] / MICROS).astype(object)[picks]
    return rows["time"][picks] / MICROS


def _cut(items: Iterable[Any], lengths: Array) -> Iterator[tuple[Any, ...]]:
    """Consecutive tuples of the given lengths. `zip` cuts each run of one length in C."""
    source = iter(items)
    firsts = np.flatnonzero(np.diff(lengths, prepend=0))
    runs = zip(lengths[firsts].tolist(), np.diff(firsts, append=len(lengths)).tolist(), strict=True)
    return chain.from_iterable(
        islice(zip(*[source] * length, strict=False), count) for length, count in runs
    )
