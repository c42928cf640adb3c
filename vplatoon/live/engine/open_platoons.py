"""The platoons that can still be replaced."""

from copy import copy
from typing import NamedTuple

import numpy as np

from ...mining.columns.platoons import PlatoonTable
from ...mining.columns.ragged import ranges
from ...mining.forgetting import NEVER
from ...mining.layout import (
    BUDGET,
    DONE,
    PAUSED,
    TALLY,
    Array,
    Rules,
    Store,
    enlarged,
    new_store,
    with_room,
)
from ...mining.overloads import find_overloads
from ...mining.platoons import Names, StoreView, pass_cells, stored_again
from ...model import Overload
from ...table import Labels, Rows
from .changes import NO_CHANGES, Changes
from .describing import describe
from .history import History, copied
from .scratch import Scratch
from .ticks import run_ticks
from .watch import BORN, CLOCK, OPEN, REPLACED

#: The cells that may pile up before their platoons are handed over and the store is tidied.
_PAUSE_CELLS = 2**18


class TickReport(NamedTuple):
    """What the ticks up to `tick` changed. Overloads belong to the last tick."""

    changes: Changes
    overloads: list[Overload]
    tick: int


class OpenState(NamedTuple):
    """All that `OpenPlatoons` knows, in no engine's codes. Each of the `cameras` has a budget."""

    platoons: PlatoonTable
    due: Array
    checked: Array
    sweep: int
    cameras: Labels
    budgets: Array


class OpenPlatoons:
    """Runs ticks over a site's history, and keeps the platoons that are open between them."""

    def __init__(self, site: str, rules: Rules, every: int, history: History) -> None:
        self._site, self._rules, self._history = site, rules, history
        self._scratch, self._store = Scratch(), new_store()
        self._open, self._budgets = np.empty(0, OPEN), np.empty(0, BUDGET)
        self._count_with(np.zeros(1, TALLY), np.zeros(1, CLOCK))
        self._tally["limit"] = len(history)
        self._clock["every"], self._clock["pause_at"] = every, _PAUSE_CELLS
        self._clock["due"] = self._clock["sweep"] = NEVER
        #: The times of the passes whose rows may have been forgotten.
        self._kept = np.empty(0, np.int64)
        #: The key of each stored platoon whose birth has been collected.
        self._keys = np.empty(0, np.uint64)

    def _count_with(self, tallies: Array, clocks: Array) -> None:
        self._tallies, self._clocks = tallies, clocks
        self._tally, self._clock = tallies[0], clocks[0]

    def __len__(self) -> int:
        return int(self._clock["open"])

    @property
    def _held(self) -> Array:
        """The `OPEN` records, oldest first."""
        return self._open[: len(self)]

    @property
    def rows_mined(self) -> int:
        """How many of the history's rows belong to the ticks that have fired."""
        return int(self._tally["limit"])

    def keys(self) -> Array:
        """The keys of the open platoons, oldest first."""
        keys: Array = self._keys[self._held["platoon"]]
        return keys

    def births(self, places: Rows = slice(None)) -> Changes:
        """The open platoons, or those at some places of `keys`, as if just born."""
        platoons, keys = self._describe(self._held["platoon"][places].copy())
        zeros = np.zeros(len(keys), np.int64)
        return Changes(zeros + BORN, zeros, np.arange(len(keys)), zeros, platoons, keys)

    def run(self, horizon: int) -> TickReport:
        """Fire the ticks up to `horizon`, which must cover all of the history, or the first few."""
        past, outcome, vocabulary = self._history.past, None, self._history.vocabulary
        while outcome not in (DONE, PAUSED):
            self._make_room()
            self._scratch.make_room(outcome, self._clock, len(self._store.found), vocabulary)
            with self._scratch.lent(self._store, self._budgets, self._tallies) as space:
                watch = self._scratch.watch(self._open, self._clocks)
                outcome = run_ticks(past, space, watch, self._rules, horizon)
        changes, overloads = self._collect(), []
        if outcome == PAUSED:
            mined, first = past.rows[: self.rows_mined], int(self._tally["first_new"])
            names = Names(self._site, vocabulary.objects.names, vocabulary.cameras.names)
            overloads = find_overloads(mined, first, self._rules.eps, names)
        if self._tally["cells"] > self._clock["pause_at"]:
            self._tidy()
        tick = horizon if outcome == DONE else int(self._clock["tick"])
        return TickReport(changes, overloads, tick)

    def forget(self, tick: int) -> None:
        """Drop all the history that no search needs after `tick`, and unused cameras' budgets."""
        self._tidy()
        self._history.forget(tick)
        self._tally["limit"] = len(self._history)
        found, is_unused = self._store.found[: len(self)], np.ones(len(self._budgets), np.bool_)
        routes = self._store.cells[ranges(found["cell"] + found["objects"], found["steps"])]
        is_unused[routes] = is_unused[self._history.past.rows["camera"]] = False
        self._budgets[is_unused] = 0

    def copy(self, history: History) -> "OpenPlatoons":
        """A copy that works on a copy of the history. Only the scratch space is shared."""
        twin, (found, cells), stored = copy(self), self._store, int(self._tally["found"])
        twin._store = Store(copied(found, stored), copied(cells, int(self._tally["cells"])))
        twin._open, twin._keys = copied(self._open, len(self)), copied(self._keys, stored)
        twin._history, twin._budgets = history, copied(self._budgets)
        twin._count_with(copied(self._tallies), copied(self._clocks))
        return twin

    def state(self) -> OpenState:
        """What `restore` needs."""
        held, budgets = self._held, self._budgets
        used = np.flatnonzero((budgets["spent"] != 0) | (budgets["time"] != 0))
        cameras = Labels(used.astype(np.int32), self._history.vocabulary.cameras.names)
        times = held["due"].copy(), held["checked"].copy(), int(self._clock["sweep"])
        return OpenState(self.births().platoons, *times, cameras, budgets[used])

    def restore(self, state: OpenState) -> None:
        """Take over the open platoons of another engine, whose history this one has."""
        platoons, (objects, cameras) = state.platoons, self._history.vocabulary
        codes = objects.encode(platoons.objects).codes, cameras.encode(platoons.route).codes
        budgeted = cameras.encode(state.cameras)
        self._store = stored_again(platoons, *codes)
        self._kept, found = platoons.passes, self._store.found
        self._history.make_room()
        self._make_room()
        self._budgets[budgeted.codes] = state.budgets
        self._clock["open"], self._clock["due"] = len(found), state.due.min(initial=NEVER)
        self._clock["sweep"], held = state.sweep, self._held
        held["platoon"], held["signature"] = np.arange(len(held)), found["signature"]
        held["due"], held["checked"] = state.due, state.checked
        self._keys[: len(held)] = self.births().keys
        self._tidy()

    def _make_room(self) -> None:
        """Enlarge the store if the kernel ran out of it, and keep the rest in proportion."""
        self._store = enlarged(self._store, self._tally)
        self._open = with_room(self._open, len(self._store.found))
        self._keys = with_room(self._keys, len(self._store.found))
        self._budgets = with_room(self._budgets, len(self._history.vocabulary.cameras))

    def _describe(self, numbers: Array) -> tuple[PlatoonTable, Array]:
        stored = StoreView(self._store, self._history.past.rows, self._kept)
        return describe(stored, numbers, self._site, self._history.vocabulary)

    def _collect(self) -> Changes:
        """Take the kernel's events."""
        events = self._scratch.events[: self._clock["events"]]
        if not len(events):
            return NO_CHANGES
        self._clock["events"], kind = 0, events["kind"].copy()
        numbers, rows = np.unique(events["platoon"], return_inverse=True)
        platoons, keys = self._describe(numbers)
        self._keys[numbers] = keys
        births, replaced = (kind == BORN).nonzero()[0], (kind == REPLACED).nonzero()[0]
        birth_of_row, by = np.empty(len(numbers), np.int64), np.zeros(len(kind), np.int64)
        birth_of_row[rows[births]] = births
        by[replaced] = birth_of_row[numbers.searchsorted(events["by"][replaced])] - replaced
        return Changes(kind, events["tick"].copy(), rows, by, platoons, keys)

    def _tidy(self) -> None:
        """Leave in the store only the open platoons, and make them independent of the rows."""
        store, held = self._store, self._held
        found = store.found[held["platoon"]]
        sizes = (found["objects"] + 1).astype(np.int64) * (found["steps"] + 1) - 1
        cells = store.cells[ranges(found["cell"], sizes)]
        found["cell"] = np.cumsum(sizes) - sizes
        places = pass_cells(found)
        passes, kept = cells[places], np.empty(len(places), np.int64)
        is_row = passes >= 0
        kept[is_row] = self._history.past.rows["time"][passes[is_row]]
        kept[~is_row] = self._kept[~passes[~is_row]]
        cells[places], self._kept = ~np.arange(len(kept)), kept
        store.found[: len(found)], store.cells[: len(cells)] = found, cells
        self._tally["found"], self._tally["cells"] = len(found), len(cells)
        self._clock["pause_at"] = 2 * len(cells) + _PAUSE_CELLS
        self._keys[: len(held)] = self.keys()
        held["platoon"] = np.arange(len(held))
