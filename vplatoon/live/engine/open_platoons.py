"""The platoons that can still be replaced, and the arrays in which the tick loop works."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...mining.columns.alerts import CLOSED, PLATOON, AlertTable
from ...mining.columns.platoons import PlatoonTable
from ...mining.columns.ragged import offsets_of, ranges, to_id_column
from ...mining.dominance import Index, new_index
from ...mining.layout import (
    DONE,
    FOUND,
    INDEX_FULL,
    PAUSED,
    STACK_FULL,
    Array,
    Ledger,
    Rules,
    Store,
    enlarged,
    new_ledger,
    new_stack,
    new_store,
    with_room,
)
from ...mining.overloads import find_overloads
from ...mining.platoons import Names, PassTimes, build_platoons
from ...model import Overload
from ...table import Labels, Rows
from .closing import NEVER
from .history import History, copied
from .ticks import BORN, CLOCK, EVENT, OPEN, REPLACED, Watch, Workspace, run_ticks

#: The cells that may pile up before their platoons are handed over and the store is tidied.
_PAUSE_CELLS = 2**18
_NO_ALERTS = AlertTable.of(())


class TickReport(NamedTuple):
    """What the ticks up to `tick` changed, not yet numbered. Overloads belong to the last tick."""

    alerts: AlertTable
    overloads: list[Overload]
    tick: int


class OpenPlatoons:
    """Runs ticks over a site's history, and keeps the platoons that are open between them."""

    def __init__(self, site: str, rules: Rules, every: int, history: History) -> None:
        self._rules, self._history = rules, history
        self._names = Names(site, history.objects.names, history.cameras.names)
        self._space = Workspace(new_stack(), new_store(), new_index(0, 0, 0), new_ledger(0, 0))
        self._watch = Watch(np.empty(0, OPEN), np.empty(0, EVENT), np.zeros(1, CLOCK))
        self._tally = self._space.ledger.tally[0]
        self.clock = self._watch.clock[0]
        self.clock.every, self.clock.pause_at = every, _PAUSE_CELLS
        self.clock.due = self.clock.sweep = NEVER
        #: The times of the passes whose rows may have been forgotten.
        self._kept = np.empty(0, np.int64)
        #: The id of each stored platoon that has been told.
        self._ids = to_id_column(())

    def __len__(self) -> int:
        return int(self.clock.open)

    @property
    def held(self) -> Array:
        """The `OPEN` records, oldest first."""
        return self._watch.open[: self.clock.open]

    @property
    def budgets(self) -> Array:
        return self._space.ledger.budgets[: len(self._names.cameras)]

    @property
    def rows_mined(self) -> int:
        """How many of the history's rows belong to the ticks that have fired."""
        return int(self._tally.limit)

    def platoons(self, rows: Rows = slice(None)) -> PlatoonTable:
        """The open platoons, in the order of `held`, or some of them."""
        numbers = self.held["platoon"][rows]
        return replace(self._table(numbers), _id=self._ids[numbers])

    def ids(self) -> Array:
        """The ids of `platoons`."""
        ids: Array = self._ids[self.held["platoon"]]
        return ids

    def run(self, horizon: int) -> TickReport:
        """Fire the ticks up to `horizon`, which must cover all of the history, or the first few."""
        past, outcome = self._history.past, None
        while outcome not in (DONE, PAUSED):
            self._make_room(outcome)
            outcome = run_ticks(past, self._space, self._watch, self._rules, horizon)
        alerts, overloads = self._collect(), []
        if outcome == PAUSED:
            mined, first = past.rows[: self._tally.limit], int(self._tally.first_new)
            overloads = find_overloads(mined, first, self._rules.eps, self._names)
        if self._tally.cells > self.clock.pause_at:
            self._tidy()
        return TickReport(alerts, overloads, horizon if outcome == DONE else int(self.clock.tick))

    def forget(self, tick: int) -> None:
        """Drop all the history that neither a search nor an open platoon needs after `tick`."""
        self._tidy()
        found, cells = self._space.store.found[: self._tally.found], self._space.store.cells
        objects = cells[ranges(found["cell"], found["objects"])]
        cameras = cells[ranges(found["cell"] + found["objects"], found["steps"])]
        self.budgets[self._history.forget(tick, objects, cameras)] = 0
        self._tally.limit = len(self._history)

    def copy(self, history: History) -> "OpenPlatoons":
        """An independent copy, which works on a copy of the history."""
        (stack, (found, cells), index, ledger), twin = self._space, copy(self)
        stored, watch = int(self._tally.found), self._watch
        store = Store(copied(found, stored), copied(cells, int(self._tally.cells)))
        index, ledger = new_index(*map(len, index)), Ledger(*map(copied, ledger))
        twin._space = Workspace(new_stack(len(stack.states)), store, index, ledger)
        twin._watch = Watch(copied(watch.open, len(self)), *map(copied, watch[1:], (0, 1)))
        twin._tally, twin.clock = ledger.tally[0], twin._watch.clock[0]
        twin._history, twin._ids = history, copied(self._ids, stored)
        twin._names = Names(self._names.site, history.objects.names, history.cameras.names)
        return twin

    def restore(self, platoons: PlatoonTable, due: Array, checked: Array) -> None:
        """Take over the open platoons of a snapshot, whose history is already loaded."""
        objects = self._history.objects.known(platoons.objects)
        found, sizes, steps = np.zeros(len(platoons), FOUND), platoons.sizes, platoons.steps
        offsets = offsets_of(sizes + steps + sizes * steps)
        found["start"], found["end"], found["cell"] = platoons.start, platoons.end, offsets[:-1]
        found["objects"], found["steps"] = sizes, steps
        bits = np.uint64(1) << (objects & 63).astype(np.uint64)
        found["signature"] = np.bitwise_or.reduceat(bits, platoons.object_offsets[:-1])
        cells = np.empty(offsets[-1], np.int32)
        cells[ranges(found["cell"], sizes)] = objects
        cells[ranges(found["cell"] + sizes, steps)] = self._history.cameras.known(platoons.route)
        cells[_pass_cells(found)], self._kept = ~np.arange(len(platoons.passes)), platoons.passes
        self._space = self._space._replace(store=Store(found, cells))
        self._make_room(DONE)
        self._ids[: len(platoons)] = platoons.id
        self.clock.open, self.clock.due = len(platoons), due.min(initial=NEVER)
        held = self.held
        held["platoon"], held["signature"] = np.arange(len(held)), found["signature"]
        held["due"], held["checked"] = due, checked
        self._tally.limit = len(self._history)
        self._tidy()

    def _make_room(self, outcome: int | None) -> None:
        """Enlarge what the kernel ran out of, and keep the other arrays in proportion."""
        stack, store, index, ledger = self._space
        if outcome == STACK_FULL:
            stack = new_stack(4 * len(stack.states))
        store = enlarged(store, self._tally)
        objects, cameras = len(self._names.objects), len(self._names.cameras)
        entries = self.clock.wanted_entries if outcome == INDEX_FULL else 0
        index = Index(*map(with_room, index, (len(store.found), entries, objects)))
        ledger = Ledger(*map(with_room, ledger, (objects, cameras, cameras, 1)))
        self._space = Workspace(stack, store, index, ledger)
        self._watch = Watch(
            *map(with_room, self._watch, (len(store.found), 2 * len(store.found), 1))
        )
        self._ids = with_room(self._ids, len(store.found))

    def _table(self, numbers: Array) -> PlatoonTable:
        times = PassTimes(self._history.past.rows, self._kept)
        return build_platoons(times, self._space.store, numbers, self._names)

    def _collect(self) -> AlertTable:
        """Take the kernel's events. A replacement becomes part of the birth that caused it."""
        events = self._watch.events[: self.clock.events]
        if not len(events):
            return _NO_ALERTS
        self.clock.events = 0
        numbers, rows = np.unique(events["platoon"], return_inverse=True)
        platoons, told = self._table(numbers), events["kind"] != REPLACED
        self._ids[numbers] = platoons.id
        is_birth, told_rows = events["kind"][told] == BORN, rows[told]
        birth_of_row = np.empty(len(numbers), np.int64)
        birth_of_row[told_rows[is_birth]] = np.flatnonzero(is_birth)
        replacers = birth_of_row[np.searchsorted(numbers, events["by"][~told])]
        return AlertTable(
            kind=np.where(is_birth, PLATOON, CLOSED).astype(np.int8),
            site=Labels.constant(self._names.site, len(told_rows)),
            seq=np.zeros(len(told_rows), np.int64),
            as_of=events["tick"][told],
            row=told_rows,
            platoons=platoons,
            ids=platoons.id[rows[~told][np.argsort(replacers, kind="stable")]],
            id_offsets=offsets_of(np.bincount(replacers, minlength=len(told_rows))),
        )

    def _tidy(self) -> None:
        """Leave in the store only the open platoons, and make them independent of the rows."""
        store, held = self._space.store, self.held
        found = store.found[held["platoon"]]
        sizes = (found["objects"] + 1).astype(np.int64) * (found["steps"] + 1) - 1
        cells = store.cells[ranges(found["cell"], sizes)]
        found["cell"] = np.cumsum(sizes) - sizes
        places = _pass_cells(found)
        passes, kept = cells[places], np.empty(len(places), np.int64)
        is_row = passes >= 0
        kept[is_row] = self._history.past.rows["time"][passes[is_row]]
        kept[~is_row] = self._kept[~passes[~is_row]]
        cells[places], self._kept = ~np.arange(len(kept)), kept
        store.found[: len(found)], store.cells[: len(cells)] = found, cells
        self._tally.found, self._tally.cells = len(found), len(cells)
        self.clock.pause_at = 2 * len(cells) + _PAUSE_CELLS
        self._ids[: len(held)] = self.ids()
        held["platoon"] = np.arange(len(held))


def _pass_cells(found: Array) -> Array:
    """The places of all the cells that hold these platoons' passes."""
    sizes, steps = found["objects"].astype(np.int64), found["steps"]
    return ranges(found["cell"] + sizes + steps, sizes * steps)
