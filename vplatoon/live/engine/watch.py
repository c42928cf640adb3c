"""The open platoons while ticks run, indexed so that a tick looks only at those it can change.

A motorway has thousands open, and a tick replaces or closes a handful. So each is chained under
its first object, and each shelf of neighbours knows a time before which none of them is due. One
that goes leaves a gap. The index lasts for one run of ticks, at the end of which the gaps close.
"""

from typing import Any, NamedTuple

from ...mining.compiling import kernel
from ...mining.forgetting import NEVER
from ...mining.layout import Array, Store, record

BORN, REPLACED, CLOSED = range(3)
#: The places on a shelf.
SHELF = 32
#: The end of a chain, and the platoon in a gap.
NOBODY = -1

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
    open="i8",  # the places in use, gaps included
    events="i8",
    pause_at="i8",  # the cells in use at which to hand the events over
    wanted_entries="i8",
    stamp="i8",  # that of the chains which belong to this run
)


class Watch(NamedTuple):
    """The open platoons, oldest first, their index, and the events that Python has to collect."""

    open: Array
    clock: Array
    events: Array
    #: For each object, a `MARK` with the place at which its chain starts.
    chains: Array
    #: For each place, the next on its chain.
    links: Array
    shelves: Array
    #: Room for a list of places.
    chosen: Array


@kernel
def index_all(watch: Watch, store: Store, stamp: int) -> None:
    """Begin a run."""
    watch.clock[0].stamp = stamp
    for place in range(watch.clock[0].open):
        index_one(watch, store, place)


@kernel
def index_one(watch: Watch, store: Store, place: int) -> None:
    """Index the platoon at a place. Those before it must have been indexed."""
    held, stamp = watch.open[place], watch.clock[0].stamp
    chain = watch.chains[store.cells[store.found[held.platoon].cell]]
    watch.links[place] = chain.place if chain.stamp == stamp else NOBODY
    chain.stamp, chain.place = stamp, place
    if place % SHELF == 0 or held.due < watch.shelves[place // SHELF]:
        watch.shelves[place // SHELF] = held.due


@kernel
def choose_chain(watch: Watch, member: int, within: Any, count: int) -> int:
    """Add to `chosen` the places on an object's chain whose signatures lie within another."""
    chain = watch.chains[member]
    place = chain.place if chain.stamp == watch.clock[0].stamp else NOBODY
    while place != NOBODY:
        held = watch.open[place]
        if held.platoon != NOBODY and held.signature & within == held.signature:
            watch.chosen[count] = place
            count += 1
        place = watch.links[place]
    return count


@kernel
def remove(watch: Watch, held: Any, kind: int, by: int) -> None:
    """Log what became of an open platoon, and leave a gap."""
    log(watch, kind, held.platoon, by)
    held.platoon, held.due = NOBODY, NEVER


@kernel
def log(watch: Watch, kind: int, platoon: int, by: int) -> None:
    clock = watch.clock[0]
    event = watch.events[clock.events]
    event.tick, event.kind, event.platoon, event.by = clock.tick, kind, platoon, by
    clock.events += 1


@kernel
def close_gaps(watch: Watch) -> None:
    """End a run."""
    clock, count = watch.clock[0], 0
    for place in range(clock.open):
        if watch.open[place].platoon != NOBODY:
            watch.open[count] = watch.open[place]
            count += 1
    clock.open = count
