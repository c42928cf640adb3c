"""What the future can still change: when a platoon closes, and how much of a tail is needed.

A future platoon has a last step that lies wholly in the past, or none. The step after that has a
future sighting, so all its sightings are at most eps old. Call a sighting *extensible* while it
is that young itself, or could be the step before one that is. Of each object these are the most
recent sightings, and whatever a future platoon takes from the past is a route that ends in them.
"""

from typing import Any, NamedTuple

from ...mining.compiling import entry_point, kernel
from ...mining.layout import NO_ROW, Array, Rules

NEVER = 2**62


class Past(NamedTuple):
    """The rows, each row's reach (see `growth.search`), and each object's last mined row."""

    rows: Array
    reach: Array
    latest: Array


@kernel
def extensible_until(past: Past, index: int, rules: Rules) -> int:
    """The last time at which a row is extensible, if its object is not seen again.

    A new sighting can bring this forward, but never to less than eps after that sighting.
    """
    rows = past.rows
    latest = past.latest[rows[index].object]
    for _ in range(rules.d + 1):
        row = rows[index]
        if index == latest or rows[row.after].time - row.time > rules.max_gap:
            return row.time + (rules.eps if rules.eps > rules.max_gap else rules.max_gap)
        index = row.after
    return rows[index].time + rules.eps


@kernel
def open_until(past: Past, cells: Array, found: Any, tick: int, rules: Rules) -> int:
    """A time up to which a platoon could still be replaced; less than `tick` if it cannot.

    A replacement need not share any sighting with it: the group may drive the route again. But
    it needs all the members at one camera in extensible sightings, and needs each member's route
    to go back to the platoon's start.
    """
    until = NEVER
    for cell in range(found.cell, found.cell + found.objects):
        index = past.latest[cells[cell]]
        own = _if_extensible(past, index, tick, rules)
        while own >= tick and past.reach[index] > found.start + rules.eps:
            index = past.rows[index].before
            own = _if_extensible(past, index, tick, rules)
        if own < tick:
            return own
        until = own if own < until else until
    index = past.latest[cells[found.cell]]
    while _if_extensible(past, index, tick, rules) >= tick:
        together = _together_until(past, cells, found, past.rows[index], tick, rules)
        if together >= tick:
            return together if together < until else until
        index = past.rows[index].before
    return -NEVER


@kernel
def _if_extensible(past: Past, index: int, tick: int, rules: Rules) -> int:
    return tick - 1 if index == NO_ROW else extensible_until(past, index, rules)


@kernel
def _together_until(
    past: Past, cells: Array, found: Any, anchor: Any, tick: int, rules: Rules
) -> int:
    """How long the group's last window around the anchor sighting stays extensible."""
    rows, bound = past.rows, anchor.time + rules.eps
    while True:
        until, earliest, latest = NEVER, NEVER, -NEVER
        for cell in range(found.cell, found.cell + found.objects):
            index = past.latest[cells[cell]]
            while True:
                own = _if_extensible(past, index, tick, rules)
                if own < tick:
                    return own
                row = rows[index]
                if row.camera == anchor.camera and row.time <= bound:
                    break
                index = row.before
            until = own if own < until else until
            earliest = row.time if row.time < earliest else earliest
            latest = row.time if row.time > latest else latest
        if latest - earliest <= rules.eps:
            return until
        bound = earliest + rules.eps


@entry_point
def needed_from(past: Past, tick: int, rules: Rules, times: Array) -> None:
    """Write to `times` how far back in each object's tail a future search can go."""
    for code in range(len(times)):
        times[code] = NEVER
        index = past.latest[code]
        while _if_extensible(past, index, tick, rules) >= tick:
            if past.reach[index] < times[code]:
                times[code] = past.reach[index]
            index = past.rows[index].before
