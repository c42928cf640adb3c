"""Turn stored candidates into `Platoon` objects, in bulk."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..model import Platoon, platoon_id
from ..times import MICROS
from .compiling import entry_point
from .layout import Array, Store, ranges
from .paths import text_ranks
from .sorting import sort_keys


class Names(NamedTuple):
    """The text behind a site's codes."""

    site: str
    objects: Sequence[str]
    cameras: Sequence[str]


def build_platoons(rows: Array, store: Store, numbers: Array, names: Names) -> list[Platoon]:
    """The stored platoons with the given numbers, their objects sorted as text."""
    found = store.found[numbers]
    sizes, steps = found["objects"].astype(np.int64), found["steps"].astype(np.int64)
    ranks, object_names = _ranked(store.cells[ranges(found["cell"], sizes)], names.objects)
    route, camera_names = _ranked(store.cells[ranges(found["cell"] + sizes, steps)], names.cameras)
    passes = np.empty(int(sizes @ steps), np.int32)
    _sort_members(found, store.cells, ranks, passes)
    starts, ends = found["start"], found["end"]
    with _collector_paused():
        objects = _cut(object_names[ranks], sizes)
        routes = _cut(camera_names[route], steps)
        times = _cut(_cut(_seconds(rows, passes), np.repeat(sizes, steps)), steps)
        site = repeat(names.site)
        ids = map(platoon_id, site, objects, routes, starts.tolist(), ends.tolist())
        span = (starts / MICROS).tolist(), (ends / MICROS).tolist()
        return list(map(Platoon, ids, site, objects, routes, *span, times))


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


def _cut(items: Array | list[Any], lengths: Array) -> list[tuple[Any, ...]]:
    """Consecutive tuples of the given lengths."""
    flat = tuple(items.tolist() if isinstance(items, np.ndarray) else items)
    ends = np.cumsum(lengths).tolist()
    return [flat[start:end] for start, end in zip([0, *ends], ends, strict=False)]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Millions of new tuples would set off collections that find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
