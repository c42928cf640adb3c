"""The platoons that can still be replaced, and the arrays in which the tick loop works."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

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
    ranges,
    with_room,
)
from ...mining.overloads import find_overloads
from ...mining.platoons import Names, build_platoons
from ...model import Overload, Platoon
from ...times import MICROS
from .closing import NEVER
from .history import History
from .ticks import BORN, CLOCK, EVENT, OPEN, REPLACED, Watch, Workspace, run_ticks

#: The cells that may pile up before their platoons are handed over and the store is tidied.
_PAUSE_CELLS = 2**18

#: A tick, a platoon, and the ids that it replaces, or None if it closed.
Change = tuple[int, Platoon, tuple[str, ...] | None]


class TickReport(NamedTuple):
    """What some ticks changed. The overloads, if any, belong to the last of them, `tick`."""

    changes: list[Change]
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
        #: The open platoons by their number in the store, oldest first.
        self.platoons: dict[int, Platoon] = {}

    @property
    def held(self) -> Array:
        """The `OPEN` records, in the order of `platoons`."""
        return self._watch.open[: self.clock.open]

    @property
    def budgets(self) -> Array:
        return self._space.ledger.budgets[: len(self._names.cameras)]

    def run(self, horizon: int) -> Iterator[TickReport]:
        """Fire the ticks up to `horizon`, which must cover all of the history."""
        outcome = PAUSED
        while outcome != DONE:
            self._make_room(outcome)
            past = self._history.past
            outcome = run_ticks(past, self._space, self._watch, self._rules, horizon)
            if outcome in (DONE, PAUSED):
                changes, overloads = self._collect(past.rows), []
                if outcome == PAUSED:
                    mined, first = past.rows[: self._tally.limit], int(self._tally.first_new)
                    overloads = find_overloads(mined, first, self._rules.eps, self._names)
                if self._tally.cells > self.clock.pause_at:
                    self._tidy()
                yield TickReport(changes, overloads, int(self.clock.tick))

    def forget(self, tick: int) -> None:
        """Drop all the history that neither a search nor an open platoon needs after `tick`."""
        self._tidy()
        found, cells = self._space.store.found[: self._tally.found], self._space.store.cells
        objects = cells[ranges(found["cell"], found["objects"])]
        cameras = cells[ranges(found["cell"] + found["objects"], found["steps"])]
        self.budgets[self._history.forget(tick, objects, cameras)] = 0
        self._tally.limit = len(self._history)

    def restore(self, platoons: list[Platoon], due: Array, checked: Array) -> None:
        """Take over the open platoons of a snapshot, whose history is already loaded."""
        object_codes, camera_codes = self._history.objects.of, self._history.cameras.of
        found, cells = np.zeros(len(platoons), FOUND), list[int]()
        for record, platoon in zip(found, platoons, strict=True):
            members = [object_codes[name] for name in platoon.objects]
            record.start, record.end = round(platoon.start * MICROS), round(platoon.end * MICROS)
            record.cell, record.objects, record.steps = len(cells), len(members), len(platoon.route)
            record.signature = sum({1 << (code & 63) for code in members})
            cells += members + [camera_codes[name] for name in platoon.route]
        self._space = self._space._replace(store=Store(found, np.array(cells, np.int32)))
        self._make_room(DONE)
        self.clock.open, self.clock.due = len(platoons), due.min(initial=NEVER)
        held = self.held
        held["platoon"], held["signature"] = np.arange(len(held)), found["signature"]
        held["due"], held["checked"] = due, checked
        self.platoons = dict(enumerate(platoons))
        self._tally.limit = len(self._history)
        self._tidy()

    def _make_room(self, outcome: int) -> None:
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

    def _collect(self, rows: Array) -> list[Change]:
        """Take the kernel's events, and apply them to `platoons`."""
        events = self._watch.events[: self.clock.events]
        self.clock.events = 0
        born = events["platoon"][events["kind"] == BORN]
        new = iter(build_platoons(rows, self._space.store, born, self._names) if len(born) else ())
        changes: list[Change] = []
        replaced: dict[int, list[str]] = {}
        for tick, kind, number, by in events.tolist():
            if kind == BORN:
                platoon = self.platoons[number] = next(new)
                changes.append((tick, platoon, tuple(replaced.pop(number, ()))))
            elif kind == REPLACED:
                replaced.setdefault(by, []).append(self.platoons.pop(number).id)
            else:
                changes.append((tick, self.platoons.pop(number), None))
        return changes

    def _tidy(self) -> None:
        """Leave in the store only the open platoons' objects and routes."""
        store, held = self._space.store, self.held
        found = store.found[held["platoon"]]
        sizes = found["objects"] + found["steps"]
        cells = store.cells[ranges(found["cell"], sizes)]
        found["cell"] = np.cumsum(sizes) - sizes
        store.found[: len(found)], store.cells[: len(cells)] = found, cells
        self._tally.found, self._tally.cells = len(found), len(cells)
        self.clock.pause_at = 2 * len(cells) + _PAUSE_CELLS
        held["platoon"] = np.arange(len(held))
        self.platoons = dict(enumerate(self.platoons.values()))
