"""How much of an object's past a future search can need.

A future platoon has a last step that lies wholly in the past, or none. The step after that has a
future sighting, so all its sightings are at most eps old. Call a sighting *extensible* while it
is that young itself, or could be the step before one that is. Of each object these are the most
recent sightings, and whatever a future platoon takes from the past is a route that ends in them.
"""

from typing import NamedTuple

from .compiling import entry_point, kernel
from .layout import NO_ROW, Array, Rules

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
def until_or_before(past: Past, index: int, tick: int, rules: Rules) -> int:
    """`extensible_until`, or a time before the tick if there is no row."""
    return tick - 1 if index == NO_ROW else extensible_until(past, index, rules)


@entry_point
def needed_from(past: Past, tick: int, rules: Rules, times: Array) -> None:
    """Write to `times` how far back in each object's tail a future search can go."""
    for code in range(len(times)):
        times[code] = NEVER
        index = past.latest[code]
        while until_or_before(past, index, tick, rules) >= tick:
            if past.reach[index] < times[code]:
                times[code] = past.reach[index]
            index = past.rows[index].before
