"""When a platoon closes: once no route that ends in extensible sightings can replace it.

`mining/forgetting.py` says which sightings are extensible.
"""

from typing import Any

from ...mining.compiling import kernel
from ...mining.forgetting import NEVER, Past, until_or_before
from ...mining.layout import Array, Rules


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
        own = until_or_before(past, index, tick, rules)
        while own >= tick and past.reach[index] > found.start + rules.eps:
            index = past.rows[index].before
            own = until_or_before(past, index, tick, rules)
        if own < tick:
            return own
        until = own if own < until else until
    index = past.latest[cells[found.cell]]
    while until_or_before(past, index, tick, rules) >= tick:
        together = _together_until(past, cells, found, past.rows[index], tick, rules)
        if together >= tick:
            return together if together < until else until
        index = past.rows[index].before
    return -NEVER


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
                own = until_or_before(past, index, tick, rules)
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
