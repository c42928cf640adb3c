"""Share the search among threads, camera by camera."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

import numpy as np

from ..errors import VPlatoonError
from ..model import DEFAULT_WORK_LIMIT
from .compiling import cores
from .layout import (
    DONE,
    STACK_FULL,
    Array,
    Rules,
    Store,
    enlarged,
    new_ledger,
    new_stack,
    new_store,
)
from .platoons import Names
from .search.growth import search

Progress = Callable[[float], None]

_ROWS_WORTH_A_THREAD = 200
#: Cameras differ in their work, so there are more lanes than threads, and a free thread takes one.
_LANES_PER_THREAD = 3
#: But each lane reads all the rows, and with so many cameras a thread the work evens out.
_EVEN_SHARE = 100
#: A lane comes back to Python this many times, to show progress and to notice an interrupt.
_SLICES = 12
#: Budgets are a camera's own, so a run in which most cameras explode needs a bound on their sum.
_CELLS_PER_STEP, _CELLS_PER_ROW = 4, 50


class SearchTask(NamedTuple):
    """The clusters that end at `rows[first:]`. See `growth.search` for `reach`."""

    rows: Array
    reach: Array
    first: int
    names: Names
    rules: Rules


def search_all(
    task: SearchTask, threads: int | None, progress: Progress
) -> tuple[list[Store], int]:
    """Each thread's candidates, and how many nodes were visited."""
    rows, cameras = len(task.rows) - task.first, len(task.names.cameras)
    count = min(threads or min(cores(), 1 + rows // _ROWS_WORTH_A_THREAD), cameras)
    is_even = count == 1 or cameras >= _EVEN_SHARE * count
    lanes = count if is_even else min(cameras, _LANES_PER_THREAD * count)
    free_lanes, shares = iter(range(lanes)), [_ThreadShare(task, lanes) for _ in range(count)]
    steps, abandoned = max(task.rules.work_limit, DEFAULT_WORK_LIMIT), Event()
    most_cells = _CELLS_PER_STEP * steps + _CELLS_PER_ROW * len(task.rows)

    def is_too_much() -> bool:
        return sum(int(share.tally.cells) for share in shares) > most_cells

    def work(share: _ThreadShare) -> None:
        for _ in share.run(free_lanes):
            if abandoned.is_set() or is_too_much():
                return
            if share is shares[0]:
                progress(sum(each.rows_done for each in shares) / (lanes * rows))

    with ThreadPoolExecutor(count) as pool:
        try:
            others = [pool.submit(work, share) for share in shares[1:]]
            work(shares[0])
            for other in others:
                other.result()
        finally:
            abandoned.set()
    if is_too_much():
        raise VPlatoonError(
            f"site {task.names.site!r} has too many candidates to hold in memory: lower eps or d, "
            "raise m, keep every pruning rule, or lower the work limit for a partial answer"
        )
    return [share.candidates() for share in shares], sum(int(s.tally.nodes) for s in shares)


class _ThreadShare:
    """One thread's share of the search. Lane i of n is the roots at every nth camera."""

    def __init__(self, task: SearchTask, lanes: int) -> None:
        self._task, self._lanes = task, lanes
        self._ledger = new_ledger(len(task.names.objects), len(task.names.cameras))
        self._stack, self._store = new_stack(), new_store()
        self.tally, self.rows_done = self._ledger.tally[0], 0
        self.tally.limit = len(task.rows)

    def run(self, free_lanes: Iterator[int]) -> Iterator[None]:
        """Search lanes while there are free ones, and yield after each call of the kernel."""
        rows, reach, first, _, rules = self._task
        step = max((len(rows) - first) // _SLICES + 1, _ROWS_WORTH_A_THREAD)
        for number in free_lanes:
            self.tally.cursor, lane = first, (number, self._lanes)
            while (begin := int(self.tally.cursor)) < len(rows):
                arrays, stop = (
                    (self._stack, self._store, self._ledger),
                    min(begin + step, len(rows)),
                )
                outcome = search(rows, reach, *arrays, rules, lane, stop)
                if outcome == STACK_FULL:
                    self._stack = new_stack(4 * len(self._stack.states))
                elif outcome != DONE:
                    self._store = enlarged(self._store, self.tally)
                self.rows_done += int(self.tally.cursor) - begin
                yield

    def candidates(self) -> Store:
        return Store(self._store.found[: self.tally.found], self._store.cells[: self.tally.cells])


def joined(stores: list[Store]) -> Store:
    """Several stores as one, in their order."""
    found = np.concatenate([store.found.view(np.uint8) for store in stores]).view(
        stores[0].found.dtype
    )
    offsets = np.cumsum([0, *(len(store.cells) for store in stores[:-1])])
    found["cell"] += np.repeat(offsets, [len(store.found) for store in stores])
    return Store(found, np.concatenate([store.cells for store in stores]))
