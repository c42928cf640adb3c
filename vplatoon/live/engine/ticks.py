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
    record,
)
from ...mining.search.growth import search
from .closing import open_until

BORN, REPLACED, CLOSED = range(3)

#: What happened to a stored platoon. One that is replaced comes before the birth that did it.
EVENT = record(tick="i8", kind="i8", platoon="i8", by="i8")
#: An open platoon. Unless a member is seen after `checked`, it stays open up to `due`.
OPEN = record(platoon="i8", signature="u8", due="i8", checked="i8")
CLOCK = record(
    every="i8",
    tick="i8",  # the tick in progress, or the last one
    searching="i8",  # whether that tick was left unfinished, for want of room
    first_found="i8",  # its first candidate
    due="i8",  # no open platoon is due before this
    sweep="i8",  # after this time, a sighting since the last sweep may have closed any of them
    open="i8",
    events="i8",
    pause_at="i8",  # the cells in use at which to hand the events over
    wanted_entries="i8",
)


class Watch(NamedTuple):
    """The open platoons, oldest first, and the events that Python has yet to collect."""

    open: Array
    events: Array
    clock: Array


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
    """Drop the open platoons that one of the tick's new platoons dominates."""
    store, index, clock, tally = space.store, space.survivors, watch.clock[0], space.ledger.tally[0]
    anyone = store.found[index.order[0]].signature
    for place in range(kept):
        anyone |= store.found[index.order[place]].signature
    count = 0
    for place in range(clock.open):
        held, dominator = watch.open[place], -1
        if held.signature & anyone == held.signature:
            found = store.found[held.platoon]
            member = shortest_list(store.cells, found, index.lists, stamp)
            if member >= 0:
                tally.work = 0
                dominator = find_dominator(store, found, index, member, space.ledger)
                newcomer = store.found[index.entries[index.lists[member].low].platoon]
                space.ledger.budgets[newcomer.camera].spent += tally.work
        if dominator >= 0:
            _log(watch, REPLACED, held.platoon, dominator)
        else:
            watch.open[count] = held
            count += 1
    clock.open = count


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
        _log(watch, BORN, number, number)


@kernel
def _close(past: Past, store: Store, watch: Watch, rules: Rules) -> None:
    """Check the platoons that are due, and in a sweep those whose members have moved."""
    clock = watch.clock[0]
    sweeping = clock.tick > clock.sweep
    clock.sweep = NEVER if sweeping else clock.sweep
    clock.due, count = NEVER, 0
    for place in range(clock.open):
        held = watch.open[place]
        found = store.found[held.platoon]
        if held.due < clock.tick or (sweeping and _moved(past, store.cells, found, held.checked)):
            held.due = open_until(past, store.cells, found, clock.tick, rules)
            held.checked = clock.tick
        if held.due < clock.tick:
            _log(watch, CLOSED, held.platoon, held.platoon)
        else:
            clock.due = held.due if held.due < clock.due else clock.due
            watch.open[count] = held
            count += 1
    clock.open = count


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


@kernel
def _log(watch: Watch, kind: int, platoon: int, by: int) -> None:
    clock = watch.clock[0]
    event = watch.events[clock.events]
    event.tick, event.kind, event.platoon, event.by = clock.tick, kind, platoon, by
    clock.events += 1
