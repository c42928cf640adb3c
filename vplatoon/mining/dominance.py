"""Remove the candidates that another platoon dominates.

Candidates are taken in an order in which a dominator always comes first. Each survivor is listed
under every one of its objects, and a candidate is compared with the shortest of its objects'
lists: only as far as time spans can contain it, and by bit signature before anything else.
"""

from typing import Any, NamedTuple

import numpy as np

from .budget import GLANCES_PER_STEP, allowance
from .compiling import kernel, tight_entry_point
from .layout import Array, Ledger, Rules, Store, record
from .search.sorting import first_stride

#: A survivor in one object's list. `earliest` is the least start in the list up to here.
ENTRY = record(signature="u8", earliest="i8", platoon="i8")
#: Where an object's list is among the entries. There is none unless `stamp` is the current one.
LIST = record(stamp="i8", low="i8", high="i8")


class Index(NamedTuple):
    """Room for one number for each candidate, one entry for each member, and objects' lists."""

    order: Array
    entries: Array
    lists: Array


def new_index(candidates: int, members: int, objects: int) -> Index:
    return Index(np.empty(candidates, np.int64), np.empty(members, ENTRY), np.zeros(objects, LIST))


@tight_entry_point
def keep_maximal(
    rows: Array, store: Store, index: Index, ledger: Ledger, rules: Rules, first: int
) -> tuple[int, int]:
    """Put the maximal candidates from `first` on at the front of `index.order`, latest first.

    Returns their number, and the stamp of their lists. So that what a search found before it ran
    out is not lost, a camera may overdraw its budget here by the work limit. Past that, a
    candidate is dropped and its root is marked as overloaded, unless that root is negative: such
    a one has been through this pass before.
    """
    tally = ledger.tally[0]
    count = tally.found - first
    _sort_dominators_first(store.found, index.order, first, count)
    tally.stamp += 1
    stamp = tally.stamp
    _reserve_lists(store, index.lists, first, tally.found, stamp)
    kept = 0
    for place in range(count):
        number = index.order[place]
        found = store.found[number]
        tally.work = 0
        allowed = allowance(ledger.budgets, found.camera, found.end, rules.work_limit)
        shortest = shortest_list(store.cells, found, index.lists, stamp)
        if shortest >= 0 and found.root >= 0 and allowed < -rules.work_limit:
            rows[found.root].overloaded = 1
            continue
        if shortest < 0 or find_dominator(store, found, index, shortest, ledger) < 0:
            _list_survivor(store.cells, found, number, index)
            index.order[kept] = number
            kept += 1
        ledger.budgets[found.camera].spent += tally.work
    return kept, stamp


@kernel
def _sort_dominators_first(found: Array, order: Array, first: int, count: int) -> None:
    for place in range(count):
        order[place] = first + count - 1 - place
    stride = first_stride(count)
    while stride > 0:
        for start in range(stride, count):
            number, place = order[start], start
            while place >= stride and _precedes(found, number, order[place - stride]):
                order[place] = order[place - stride]
                place -= stride
            order[place] = number
        stride //= 3


@kernel
def _precedes(found: Array, one: int, other: int) -> bool:
    """A total order, the same however the roots were shared among threads."""
    p, q = found[one], found[other]
    if p.end != q.end:
        return p.end > q.end
    if p.start != q.start:
        return p.start < q.start
    if p.objects + p.steps != q.objects + q.steps:
        return p.objects + p.steps > q.objects + q.steps
    return p.root < q.root if p.root != q.root else one < other


@kernel
def _reserve_lists(store: Store, lists: Array, first: int, stop: int, stamp: int) -> None:
    """Give each object an empty list, with room for every candidate that it is in."""
    for number in range(first, stop):
        found = store.found[number]
        for cell in range(found.cell, found.cell + found.objects):
            own = lists[store.cells[cell]]
            own.high = own.high + 1 if own.stamp == stamp else 1
            own.stamp, own.low = stamp, -1
    used = 0
    for number in range(first, stop):
        found = store.found[number]
        for cell in range(found.cell, found.cell + found.objects):
            own = lists[store.cells[cell]]
            if own.low < 0:
                own.low, own.high, used = used, used, used + own.high


@kernel
def _list_survivor(cells: Array, found: Any, number: int, index: Index) -> None:
    for cell in range(found.cell, found.cell + found.objects):
        own = index.lists[cells[cell]]
        entry = index.entries[own.high]
        entry.signature, entry.earliest, entry.platoon = found.signature, found.start, number
        if own.high > own.low and index.entries[own.high - 1].earliest < found.start:
            entry.earliest = index.entries[own.high - 1].earliest
        own.high += 1


@kernel
def shortest_list(cells: Array, found: Any, lists: Array, stamp: int) -> int:
    """The member that is in the fewest survivors, or -1 if one is in none."""
    best, fewest = -1, 2**62
    for cell in range(found.cell, found.cell + found.objects):
        own = lists[cells[cell]]
        if own.stamp != stamp or own.high == own.low:
            return -1
        if own.high - own.low < fewest:
            best, fewest = cells[cell], own.high - own.low
    return best


@kernel
def find_dominator(store: Store, found: Any, index: Index, member: int, ledger: Ledger) -> int:
    """The last survivor in a member's list that dominates or equals a platoon, or -1.

    Every survivor ends no earlier than the platoon does.
    """
    tally, own = ledger.tally[0], index.lists[member]
    tally.stamp += 1
    for cell in range(found.cell, found.cell + found.objects):
        ledger.objects[store.cells[cell]].stamp = tally.stamp
    signature, start = found.signature, found.start
    place, dominator = own.high - 1, -1
    while dominator < 0 and place >= own.low and index.entries[place].earliest <= start:
        entry = index.entries[place]
        if entry.signature & signature == signature:
            other = store.found[entry.platoon]
            if other.start <= start and _contains(store.cells, other, found, ledger):
                dominator = entry.platoon
        place -= 1
    tally.work += (own.high - place) // GLANCES_PER_STEP
    return dominator


@kernel
def _contains(cells: Array, outer: Any, inner: Any, ledger: Ledger) -> bool:
    """Whether `outer` has the route of `inner` as a subsequence, and its stamped objects."""
    spare_steps, spare_objects = outer.steps - inner.steps, outer.objects - inner.objects
    if spare_steps < 0 or spare_objects < 0:
        return False
    stamp = ledger.tally[0].stamp
    for cell in range(outer.cell, outer.cell + outer.objects):
        spare_objects -= ledger.objects[cells[cell]].stamp != stamp
        if spare_objects < 0:
            return False
    cell = outer.cell + outer.objects
    for wanted in range(inner.cell + inner.objects, inner.cell + inner.objects + inner.steps):
        while cells[cell] != cells[wanted]:
            cell += 1
            spare_steps -= 1
            if spare_steps < 0:
                return False
        cell += 1
    return True
