"""The order in which a data set is sent to a stream."""

from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import VPlatoonError
from ..model import Params
from ..table import NO_EXIT, SightingTable
from ..times import FOREVER
from .options.common import Order

if TYPE_CHECKING:
    from ..live.outcomes import Deliver, Outcome
    from ..live.sites import Sites

#: A head start is for inputs with more rows than the first, and covers no more than the second.
_FEWEST_ROWS, _MOST_ROWS = 200_000, 2_000_000
_ROWS_AT_ONCE = 32_768
#: It stops once it keeps so many alerts, and is given up if one step takes it to twice as many.
_MOST_ALERTS = 100_000


def in_order(table: SightingTable, order: Order) -> SightingTable:
    """Sort by enter or by exit, keeping ties as they are. With no exit, the enter stands in."""
    if order == "file" or _is_sorted(times := _times(table, order)):
        return table
    return table.take(np.argsort(times, kind="stable"))


def _times(table: SightingTable, order: Order) -> NDArray[np.int64]:
    if order == "exit":
        return np.where(table.exit == NO_EXIT, table.enter, table.exit)
    return table.enter


def _is_sorted(times: NDArray[np.int64]) -> bool:
    return bool((times[:-1] <= times[1:]).all())


class HeadStart:
    """Mines the start of an input on the other core while the rest is read.

    Most files are in order already, but only their end can show it. So the outcomes are kept back,
    and thrown away if a later row turns out to belong before them.
    """

    def __init__(self, params: Params, order: Order) -> None:
        self._params, self._order = params, order
        self._parts: SimpleQueue[SightingTable | None] = SimpleQueue()
        self._thread = Thread(target=self._mine, name="head-start", daemon=True)
        self._offered = self._alerts = 0
        #: The time of the last row that was queued, and of the earliest that was not.
        self._last, self._rest = -FOREVER, FOREVER
        self._is_over = False
        self._kept: list[Outcome] = []
        self._deliver: Deliver = self._keep
        self._sites: Sites | None = None
        #: How many of the first rows have been mined.
        self.rows = 0

    def offer(self, table: SightingTable) -> None:
        """Take the input's next rows."""
        if not len(times := _times(table, self._order)):
            return
        is_next = self._rest == FOREVER and self._last <= times[0] and _is_sorted(times)
        if is_next and self._offered < _MOST_ROWS:
            self._last, self._offered = int(times[-1]), self._offered + len(times)
            for low in range(0, len(table), _ROWS_AT_ONCE):
                self._parts.put(table.take(slice(low, low + _ROWS_AT_ONCE)))
            if self._offered > _FEWEST_ROWS and self._thread.ident is None:
                self._thread.start()
        else:
            self._rest = min(self._rest, int(times.min()))
            self._is_over |= self._rest < self._last

    def stop(self) -> None:
        """Mine no further part."""
        self._is_over = True
        self._parts.put(None)

    def hand_over(self, deliver: "Deliver") -> "Sites | None":
        """Once all is read: if the work stands, deliver its outcomes and return its driver."""
        self.stop()
        if self._thread.ident is not None:
            self._thread.join()
        kept, self._kept, self._parts, self._deliver = self._kept, [], SimpleQueue(), deliver
        if self._sites is None or self._rest < self._last:
            self.rows = 0
            return None
        for outcome in kept:
            deliver(outcome)
        return self._sites

    def _mine(self) -> None:
        from ..live.sites import Sites

        sites = Sites(self._params, lambda outcome: self._deliver(outcome))
        # What goes wrong here goes wrong again in the run proper, which reports it.
        with suppress(OverflowError, VPlatoonError):
            for part in iter(self._parts.get, None):
                if self._is_over or self._alerts > _MOST_ALERTS:
                    break
                sites.push(part)
                self.rows += len(part)
            self._sites = sites

    def _keep(self, outcome: "Outcome") -> None:
        self._kept.append(outcome)
        self._alerts += len(outcome.alerts)
        if self._alerts > 2 * _MOST_ALERTS:
            raise OverflowError
