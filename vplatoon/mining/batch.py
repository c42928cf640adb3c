"""Mine a whole data set: one tick that holds everything, searched on several threads."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from time import perf_counter

import numpy as np

from ..errors import InputError, VPlatoonError
from ..model import DEFAULT_WORK_LIMIT, Overload, Params
from ..table import SightingTable
from .columns.platoons import PlatoonTable
from .compiling import announcing, sample_run
from .dominance import keep_maximal, new_index
from .layout import (
    DONE,
    ROW,
    STACK_FULL,
    Array,
    Rules,
    Store,
    enlarged,
    new_ledger,
    new_stack,
    new_store,
)
from .overloads import find_overloads
from .paths import append_rows, new_tails, put_in_order
from .platoons import Names, PassTimes, build_platoons
from .results import MineResult, MineStats, Pruning
from .search.growth import search

Progress = Callable[[float], None]

_ALL_RULES = Pruning()
_MOST_THREADS = 8
_ROWS_WORTH_A_THREAD = 200
#: A search comes back to Python this many times, to show progress and to notice an interrupt.
_SLICES = 50
#: Budgets are a camera's own, so a run in which most cameras explode needs a bound on their sum.
_CELLS_PER_STEP, _CELLS_PER_ROW = 4, 50


def mine_table(
    table: SightingTable,
    params: Params,
    *,
    pruning: Pruning = _ALL_RULES,
    threads: int | None = None,
    progress: Progress | None = None,
) -> MineResult:
    """The maximal platoons of every site. The result is the same on any number of threads."""
    if threads is not None and threads < 1:
        raise InputError(f"threads must be 1 or more: {threads}")
    run = _Stages(Rules.of(params, pruning), threads)
    done = 0
    for site, sightings in table.by_site():

        def report(fraction: float, before: int = done, size: int = len(sightings)) -> None:
            if progress is not None:
                progress((before + fraction * size) / len(table))

        run.mine_site(site, sightings, report)
        done += len(sightings)
    rows, nodes, candidates = (run.counts[name] for name in ("rows", "nodes", "candidates"))
    platoons = PlatoonTable.concat(run.platoons)
    non_maximal = candidates - len(platoons)
    stats = MineStats(rows, len(table) - rows, nodes, candidates, non_maximal, dict(run.seconds))
    return MineResult(platoons, run.overloads, stats)


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the batch kernels. If they must be compiled, `announce` that first."""
    with announcing(announce):
        PlatoonTable.of(mine_table(*sample_run()).platoons).json_lines()


class _Stages:
    """The stages of mining, and what they have produced."""

    def __init__(self, rules: Rules, threads: int | None) -> None:
        self.rules = rules
        self.threads = threads
        self.platoons: list[PlatoonTable] = []
        self.overloads: list[Overload] = []
        self.counts: Counter[str] = Counter()
        self.seconds: defaultdict[str, float] = defaultdict(float)

    def mine_site(self, site: str, table: SightingTable, progress: Progress) -> None:
        with self._stage("clusters"):
            rows, names = self._link(site, table)
        with self._stage("growth"):
            store = self._grow(rows, names, progress)
        with self._stage("dominance"):
            maximal = self._keep_maximal(rows, store, names)
        with self._stage("results"):
            self.platoons.append(build_platoons(PassTimes(rows), store, maximal, names))
            self.overloads += find_overloads(rows, 0, self.rules.eps, names)
        self.counts.update(rows=len(rows), candidates=len(store.found))

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        began = perf_counter()
        yield
        self.seconds[name] += perf_counter() - began

    def _link(self, site: str, table: SightingTable) -> tuple[Array, Names]:
        time, objects, cameras = put_in_order(table)
        rows = np.empty(len(time), ROW)
        tails = new_tails(len(objects.names), len(cameras.names))
        append_rows(rows, 0, (time, objects.codes, cameras.codes), tails, self.rules.eps)
        return rows, Names(site, objects.names, cameras.names)

    def _grow(self, rows: Array, names: Names, progress: Progress) -> Store:
        count = self.threads or min(_cores(), _MOST_THREADS, 1 + len(rows) // _ROWS_WORTH_A_THREAD)
        count = min(count, len(names.cameras))
        lanes = [_Share(rows, names, self.rules, (lane, count)) for lane in range(count)]
        abandoned = Event()
        steps = max(self.rules.work_limit, DEFAULT_WORK_LIMIT)
        most_cells = _CELLS_PER_STEP * steps + _CELLS_PER_ROW * len(rows)

        def should_stop() -> bool:
            return abandoned.is_set() or sum(lane.tally.cells for lane in lanes) > most_cells

        with ThreadPoolExecutor(count) as pool:
            try:
                others = [pool.submit(lane.run, should_stop, None) for lane in lanes[1:]]
                lanes[0].run(should_stop, progress)
                for other in others:
                    other.result()
            finally:
                abandoned.set()
        if sum(lane.tally.cells for lane in lanes) > most_cells:
            raise VPlatoonError(
                f"site {names.site!r} has too many candidates to hold in memory: lower eps or d, "
                "raise m, keep every pruning rule, or lower the work limit for a partial answer"
            )
        self.counts["nodes"] += sum(int(lane.tally.nodes) for lane in lanes)
        return _joined(lanes)

    def _keep_maximal(self, rows: Array, store: Store, names: Names) -> Array:
        found = store.found
        index = new_index(len(found), int(found["objects"].sum()), len(names.objects))
        ledger = new_ledger(len(names.objects), len(names.cameras))
        ledger.tally["found"] = len(found)
        kept, _ = keep_maximal(rows, store, index, ledger, self.rules, 0)
        maximal = index.order[:kept][::-1]
        return maximal[np.argsort(found["start"][maximal], kind="stable")]


class _Share:
    """One thread's share of the search: the roots at every nth camera."""

    def __init__(self, rows: Array, names: Names, rules: Rules, lane: tuple[int, int]) -> None:
        self._rows, self._rules, self._lane = rows, rules, lane
        self._ledger = new_ledger(len(names.objects), len(names.cameras))
        self.store = new_store()
        self.tally = self._ledger.tally[0]
        self.tally.limit = len(rows)

    def run(self, should_stop: Callable[[], bool], progress: Progress | None) -> None:
        rows, stack, no_reach = self._rows, new_stack(), np.empty(0, np.int64)
        step = max(len(rows) // _SLICES, _ROWS_WORTH_A_THREAD)
        while self.tally.cursor < len(rows) and not should_stop():
            stop = min(int(self.tally.cursor) + step, len(rows))
            outcome = search(
                rows, no_reach, stack, self.store, self._ledger, self._rules, self._lane, stop
            )
            if outcome == STACK_FULL:
                stack = new_stack(4 * len(stack.states))
            elif outcome != DONE:
                self.store = enlarged(self.store, self.tally)
            elif progress is not None:
                progress(stop / len(rows))


def _joined(lanes: list[_Share]) -> Store:
    found, cells, offset = [], [], 0
    for lane in lanes:
        found.append(lane.store.found[: lane.tally.found])
        cells.append(lane.store.cells[: lane.tally.cells])
        found[-1]["cell"] += offset
        offset += lane.tally.cells
    return Store(np.concatenate(found, dtype=found[0].dtype), np.concatenate(cells))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
