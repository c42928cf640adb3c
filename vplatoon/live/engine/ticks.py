"""The compiled loop over ticks: search, retire what is dominated, close what is final.

Many ticks run in one call, and a tick at which nothing can happen is skipped.
"""

from typing import Any, NamedTuple

from ...mining.compiling import kernel, tight_entry_point
from ...mining.dominance import Index, find_dominator, keep_maximal, shortest_list
from ...mining.forgetting import NEVER, Past
from ...mining.layout import (
    DONE,
    INDEX_FULL,
    NO_ROW,
    PAUSED,
    Array,
    Ledger,
    Rules,
    Stack,
    Store,
)
from ...mining.search.growth import search
from ...mining.search.sorting import sort_keys
from .closing import open_until
from .watch import (
    BORN,
    CLOSED,
    NOBODY,
    REPLACED,
    SHELF,
    Watch,
    choose_chain,
    close_gaps,
    index_all,
    index_one,
    log,
    remove,
)


class Workspace(NamedTuple):
    stack: Stack
    store: Store
    survivors: Index
    ledger: Ledger


@tight_entry_point
def run_ticks(past: Past, space: Workspace, watch: Watch, rules: Rules, horizon: int) -> int:
    """Fire the ticks up to `horizon`. Call again after any outcome but `DONE`.

    It is `PAUSED` after a tick with an overload, and when many events are waiting.
    """
    tally = space.ledger.tally[0]
    tally.stamp += 1
    index_all(watch, space.store, tally.stamp)
    outcome = _fire(past, space, watch, rules, horizon)
    close_gaps(watch)
    return outcome


@kernel
def _fire(past: Past, space: Workspace, watch: Watch, rules: Rules, horizon: int) -> int:
    clock, tally = watch.clock[0], space.ledger.tally[0]
    stack, store, index, ledger = space
    while clock.searching or _begin_tick(past, clock, tally, rules.eps, horizon):
        outcome = search(past.rows, past.reach, stack, store, ledger, rules, (0, 1), tally.limit)
        if outcome != DONE:
            return outcome
        if tally.found > clock.first_found:
            clock.wanted_entries = 0
            for number in range(clock.first_found, tally.found):
                clock.wanted_entries += store.found[number].objects
            if clock.wanted_entries > len(index.entries):
                return INDEX_FULL
            kept, stamp = keep_maximal(past.rows, store, index, ledger, rules, clock.first_found)
            _retire(space, watch, kept, stamp)
            _announce(past.rows, space, watch, kept, rules.eps)
        if clock.tick > clock.due or clock.tick > clock.sweep:
            _close(past, store, watch, rules)
        clock.searching = False
        if tally.cells > clock.pause_at or _overloaded(past.rows, tally):
            return PAUSED
    return DONE


@kernel
def _begin_tick(past: Past, clock: Any, tally: Any, eps: int, horizon: int) -> bool:
    """Move to the next tick that has a sighting or may close a platoon, if it is in range."""
    rows = past.rows
    wake = clock.due if clock.due < clock.sweep else clock.sweep
    if tally.limit < len(rows) and rows[tally.limit].time < wake:
        wake = rows[tally.limit].time
    if wake >= horizon:
        return False
    clock.tick = (wake // clock.every + 1) * clock.every
    clock.searching, clock.first_found = True, tally.found
    tally.first_new = tally.cursor = tally.limit
    while tally.limit < len(rows) and rows[tally.limit].time < clock.tick:
        row = rows[tally.limit]
        past.latest[row.object] = tally.limit
        if clock.sweep == NEVER:
            clock.sweep = row.time + eps
        tally.limit += 1
    return True


@kernel
def _retire(space: Workspace, watch: Watch, kept: int, stamp: int) -> None:
    """Drop the open platoons that one of the tick's new platoons dominates, oldest first."""
    store, index, tally = space.store, space.survivors, space.ledger.tally[0]
    for place in range(_choose_rivals(store, index, watch, kept)):
        held = watch.open[watch.chosen[place]]
        found = store.found[held.platoon]
        member = shortest_list(store.cells, found, index.lists, stamp)
        if member >= 0:
            tally.work = 0
            dominator = find_dominator(store, found, index, member, space.ledger)
            newcomer = store.found[index.entries[index.lists[member].low].platoon]
            space.ledger.budgets[newcomer.camera].spent += tally.work
            if dominator >= 0:
                remove(watch, held, REPLACED, dominator)


@kernel
def _choose_rivals(store: Store, index: Index, watch: Watch, kept: int) -> int:
    """List in `watch.chosen` the open platoons whose objects may all be in the new ones."""
    anyone, count = store.found[index.order[0]].signature, 0
    for place in range(kept):
        anyone |= store.found[index.order[place]].signature
    for place in range(kept):
        found = store.found[index.order[place]]
        for cell in range(found.cell, found.cell + found.objects):
            member = store.cells[cell]
            # An object's chain is taken once, with the first new platoon that has it.
            if index.entries[index.lists[member].low].platoon == index.order[place]:
                count = choose_chain(watch, member, anyone, count)
    sort_keys(watch.chosen, 0, count)
    return count


@kernel
def _announce(rows: Array, space: Workspace, watch: Watch, kept: int, eps: int) -> None:
    """Open the tick's new platoons. Each stays open while its own last step is at most eps old."""
    clock = watch.clock[0]
    for place in range(kept - 1, -1, -1):
        number = space.survivors.order[place]
        found, held = space.store.found[number], watch.open[clock.open]
        held.platoon, held.signature, held.checked = number, found.signature, clock.tick
        held.due = found.end + eps
        last_step = found.cell + found.steps + found.objects * found.steps
        for cell in range(last_step, last_step + found.objects):
            young_until = rows[space.store.cells[cell]].time + eps
            held.due = young_until if young_until < held.due else held.due
        clock.due = held.due if held.due < clock.due else clock.due
        clock.open += 1
        index_one(watch, space.store, clock.open - 1)
        log(watch, BORN, number, number)


@kernel
def _close(past: Past, store: Store, watch: Watch, rules: Rules) -> None:
    """Check the platoons that are due, and in a sweep those whose members have moved."""
    clock = watch.clock[0]
    sweeping = clock.tick > clock.sweep
    clock.sweep = NEVER if sweeping else clock.sweep
    soonest = NEVER
    for shelf in range((clock.open + SHELF - 1) // SHELF):
        if sweeping or watch.shelves[shelf] < clock.tick:
            watch.shelves[shelf] = _close_shelf(past, store, watch, rules, shelf, sweeping)
        soonest = watch.shelves[shelf] if watch.shelves[shelf] < soonest else soonest
    clock.due = soonest


@kernel
def _close_shelf(
    past: Past, store: Store, watch: Watch, rules: Rules, shelf: int, sweeping: bool
) -> int:
    """Returns when the first of the platoons that stay on the shelf is due."""
    clock, soonest, stop = watch.clock[0], NEVER, (shelf + 1) * SHELF
    for place in range(shelf * SHELF, stop if stop < clock.open else clock.open):
        held = watch.open[place]
        if held.due < clock.tick or (sweeping and held.platoon != NOBODY):
            found = store.found[held.platoon]
            if held.due < clock.tick or _moved(past, store.cells, found, held.checked):
                held.due = open_until(past, store.cells, found, clock.tick, rules)
                held.checked = clock.tick
            if held.due < clock.tick:
                remove(watch, held, CLOSED, held.platoon)
        soonest = held.due if held.due < soonest else soonest
    return soonest


@kernel
def _moved(past: Past, cells: Array, found: Any, since: int) -> bool:
    for cell in range(found.cell, found.cell + found.objects):
        latest = past.latest[cells[cell]]
        if latest == NO_ROW or past.rows[latest].time >= since:
            return True
    return False


@kernel
def _overloaded(rows: Array, tally: Any) -> bool:
    count = 0
    for index in range(tally.first_new, tally.limit):
        count += rows[index].overloaded
    return count > 0
