"""What one window of a site's history hands to the next, so that the cut changes nothing.

A window's last eps is searched again by the next window, because a cluster there may still grow.
Call the start of that stretch the *cut*. Two things cross it: the sightings that a route from a
later cluster can reach, and the platoons that a later candidate could dominate, be dominated by,
or come before. Every other platoon is final, and is given out.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...table import Labels, SightingTable
from ...times import FOREVER
from ..columns.platoons import PlatoonTable
from ..forgetting import Past, needed_from
from ..layout import Array, Rules
from ..platoons import Names

#: The new sightings of a window, unless more than that cross the cut before it.
WINDOW_ROWS = 2**17
_ENDLESS_FACTOR = 4


class Carried(NamedTuple):
    """What crosses a cut. `reach` is that of the sightings before the cut, which come first.

    The platoons are in the order of the answer.
    """

    cut: int = -FOREVER
    sightings: SightingTable = SightingTable.of(())
    reach: Array = np.empty(0, np.int64)
    platoons: PlatoonTable = PlatoonTable.of(())

    def wanted_rows(self, rules: Rules) -> int:
        """Enough new sightings that going over the carried ones again is the lesser work."""
        # Where trips never end, every platoon crosses every cut, so small windows save little.
        is_endless = rules.max_gap >= FOREVER
        least = WINDOW_ROWS * (_ENDLESS_FACTOR if is_endless else 1)
        return max(least, len(self.sightings) + len(self.platoons))


class Windows:
    """Cuts tables that are in time order into windows."""

    def __init__(self, tables: Iterable[SightingTable]) -> None:
        self._tables: Iterator[SightingTable] = filter(len, tables)
        self._next = next(self._tables, None)

    @property
    def is_exhausted(self) -> bool:
        return self._next is None

    def take(self, count: int) -> list[SightingTable]:
        """The next so many sightings, or all that are left."""
        parts = []
        while count and self._next is not None:
            table = self._next
            parts.append(table.take(slice(count)))
            has_more, count = len(table) > count, count - len(parts[-1])
            self._next = (
                table.take(slice(len(parts[-1]), None)) if has_more else next(self._tables, None)
            )
        return parts


def hand_over(
    past: Past, names: Names, platoons: PlatoonTable, cut: int, rules: Rules
) -> tuple[PlatoonTable, Carried]:
    """Part a window's maximal platoons, in the answer's order, into the final and the carried."""
    since = np.empty(len(past.latest), np.int64)
    needed_from(past, cut, rules, since)
    # A cluster after the cut goes back eps, and is compared with the one that ends eps before it.
    np.minimum(since, cut - 2 * rules.eps, out=since)
    keep = np.flatnonzero(past.rows["time"] >= since[past.rows["object"]])
    time, objects, cameras = (past.rows[column][keep] for column in ("time", "object", "camera"))
    labels = Labels(objects, names.objects).trimmed(), Labels(cameras, names.cameras).trimmed()
    sightings, reach = SightingTable.build(*labels, time, site=names.site), past.reach[keep]
    # A later candidate starts at a sighting that is kept, and ends at most eps before the cut.
    earliest = platoons.start[platoons.end >= cut - rules.eps].min(initial=time[0])
    final = int(np.searchsorted(platoons.start, earliest))
    held = platoons.take(np.arange(final, len(platoons)))
    return platoons[:final], Carried(cut, sightings, reach[time < cut], held)
