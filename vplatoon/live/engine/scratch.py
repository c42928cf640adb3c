"""The arrays in which the tick loop works, and which hold nothing between its runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...mining.dominance import Index, new_index
from ...mining.layout import (
    INDEX_FULL,
    MARK,
    STACK_FULL,
    Array,
    Ledger,
    Store,
    new_stack,
    with_room,
)
from .codes import Vocabulary
from .ticks import Workspace
from .watch import EVENT, Watch


class Scratch:
    """An engine and its copies share one, so they must not run at the same time."""

    def __init__(self) -> None:
        self.events = np.empty(0, EVENT)
        self._stack, self._index = new_stack(), new_index(0, 0, 0)
        self._objects, self._cameras = np.zeros(0, MARK), np.zeros(0, MARK)
        self._chains, self._places = np.zeros(0, MARK), [np.empty(0, np.int64)] * 3
        # What was written earlier is known to be stale by these counts, so they only ever rise.
        self._stamp = self._visits = 0

    def make_room(self, outcome: int | None, clock: Any, found: int, codes: Vocabulary) -> None:
        """Enlarge what the kernel ran out of, and make room for so many platoons and ids."""
        if outcome == STACK_FULL:
            self._stack = new_stack(4 * len(self._stack.states))
        entries = clock["wanted_entries"] if outcome == INDEX_FULL else 0
        objects, cameras = map(len, codes)
        self._index = Index(*map(with_room, self._index, (found, entries, objects)))
        self._objects = with_room(self._objects, objects)
        self._cameras = with_room(self._cameras, cameras)
        self.events = with_room(self.events, 2 * found)
        self._chains = with_room(self._chains, objects)
        self._places = [with_room(places, found) for places in self._places]

    def watch(self, open_platoons: Array, clocks: Array) -> Watch:
        """One engine's open platoons, with room for their index."""
        return Watch(open_platoons, clocks, self.events, self._chains, *self._places)

    @contextmanager
    def lent(self, store: Store, budgets: Array, tallies: Array) -> Iterator[Workspace]:
        """A workspace with one engine's own store, budgets and counters."""
        tally = tallies[0]
        tally["stamp"], tally["visits"] = self._stamp, self._visits
        ledger = Ledger(self._objects, self._cameras, budgets, tallies)
        yield Workspace(self._stack, store, self._index, ledger)
        self._stamp, self._visits = tally["stamp"], tally["visits"]
