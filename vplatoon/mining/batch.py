"""Mine a whole data set: each site in windows of time, and each window as one tick on threads."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from ..errors import InputError
from ..model import Overload, Params
from ..table import SightingTable
from .columns.platoons import PlatoonTable
from .compiling import announcing, sample_run
from .dominance import keep_maximal, new_index
from .forgetting import Past
from .large.windows import Carried, Windows, hand_over
from .layout import ROW, Array, Rules, Store, new_ledger
from .overloads import find_overloads
from .paths import append_rows, in_text_order, new_tails, settle_ties
from .platoons import Names, StoreView, build_platoons, stored_again
from .results import MineResult, MineStats, Pruning
from .sharing import Progress, SearchTask, joined, search_all

_ALL_RULES = Pruning()


def mine_table(
    table: SightingTable,
    params: Params,
    *,
    pruning: Pruning = _ALL_RULES,
    threads: int | None = None,
    progress: Progress | None = None,
) -> MineResult:
    """The maximal platoons of every site. The result is the same on any number of threads."""
    miner = BatchMiner(params, len(table), pruning=pruning, threads=threads, progress=progress)
    parts = [part for site, rows in table.by_site() for part in miner.mine(site, [rows.by_time()])]
    return MineResult(PlatoonTable.concat(parts), miner.overloads, miner.stats())


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the batch kernels. If they must be compiled, `announce` that first."""
    with announcing(announce):
        PlatoonTable.of(mine_table(*sample_run()).platoons).json_lines()


class BatchMiner:
    """Mines sites one after another, holding only a window of each in memory.

    `progress` is told what fraction of `total` sightings is done.
    """

    def __init__(
        self,
        params: Params,
        total: int,
        *,
        pruning: Pruning = _ALL_RULES,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads must be 1 or more: {threads}")
        self.overloads: list[Overload] = []
        self._rules, self._threads = Rules.of(params, pruning), threads
        self._total, self._progress = total, progress
        self._counts: Counter[str] = Counter()
        self._seconds: defaultdict[str, float] = defaultdict(float)

    def mine(self, site: str, tables: Iterable[SightingTable]) -> Iterator[PlatoonTable]:
        """The platoons of all one site's sightings, which must be in order of enter."""
        windows, carried = Windows(tables), Carried()
        while not windows.is_exhausted:
            new = windows.take(carried.wanted_rows(self._rules))
            final, carried = self._mine_window(site, carried, new, windows.is_exhausted)
            self._counts.update(sent=sum(map(len, new)), platoons=len(final))
            yield final

    def stats(self) -> MineStats:
        """What the sites mined so far have cost."""
        counts = self._counts
        repeats, spare = counts["sent"] - counts["rows"], counts["candidates"] - counts["platoons"]
        work = counts["nodes"], counts["candidates"], spare
        return MineStats(counts["rows"], repeats, *work, dict(self._seconds))

    def _mine_window(
        self, site: str, carried: Carried, new: list[SightingTable], is_last: bool
    ) -> tuple[PlatoonTable, Carried]:
        with self._stage("clusters"):
            past, names, held = self._link(site, carried, new)
            rows, first = past.rows, len(carried.reach)
            cut = int(rows["time"][-1]) - self._rules.eps
            settled = len(rows) if is_last else bisect_left(rows["time"], cut)
        with self._stage("growth"):
            # Reach says what to carry over a cut, so the last window does without.
            task = SearchTask(
                rows, past.reach[:0] if is_last else past.reach, first, names, self._rules
            )
            stores = self._grow(task, settled, sum(map(len, new)))
        with self._stage("dominance"):
            store = joined([held, *stores])
            del stores
            maximal = self._keep_maximal(rows, store, names)
        with self._stage("results"):
            platoons = build_platoons(
                StoreView(store, rows, carried.platoons.passes), maximal, names
            )
            self.overloads += find_overloads(rows[:settled], first, self._rules.eps, names)
            self._counts.update(rows=settled - first)
            if is_last:
                return platoons, Carried()
            return hand_over(past, names, platoons, cut, self._rules)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        began = perf_counter()
        yield
        self._seconds[name] += perf_counter() - began

    def _link(
        self, site: str, carried: Carried, new: list[SightingTable]
    ) -> tuple[Past, Names, Store]:
        """The window's rows, and its carried platoons, with the ids coded in text order."""
        tables, platoons = [carried.sightings, *new], carried.platoons
        objects = in_text_order(platoons.objects, *(table.object for table in tables))
        cameras = in_text_order(platoons.route, *(table.camera for table in tables))
        members, object_codes = np.split(objects.codes, [len(platoons.objects.codes)])
        route, camera_codes = np.split(cameras.codes, [len(platoons.route.codes)])
        time = np.concatenate([table.enter for table in tables])
        count = settle_ties(time, object_codes, camera_codes, np.empty(len(time), np.int64))
        rows, tails = np.empty(count, ROW), new_tails(len(objects.names), len(cameras.names))
        append_rows(rows, 0, (time[:count], object_codes, camera_codes), tails, self._rules.eps)
        reach = time[:count]
        reach[: len(carried.reach)] = carried.reach
        names = Names(site, objects.names, cameras.names)
        return Past(rows, reach, tails.objects), names, stored_again(platoons, members, route)

    def _grow(self, task: SearchTask, settled: int, new_rows: int) -> list[Store]:
        """The candidates from the clusters that end before row `settled`."""

        def report(fraction: float) -> None:
            if self._progress is not None:
                self._progress((self._counts["sent"] + fraction * new_rows) / self._total)

        stores, nodes = search_all(task, self._threads, report)
        if settled < len(task.rows):
            stores = [Store(found[found["root"] < settled], cells) for found, cells in stores]
        self._counts.update(nodes=nodes, candidates=sum(len(store.found) for store in stores))
        return stores

    def _keep_maximal(self, rows: Array, store: Store, names: Names) -> Array:
        """The numbers of the maximal candidates, by start and then by end."""
        found = store.found
        index = new_index(len(found), int(found["objects"].sum()), len(names.objects))
        ledger = new_ledger(len(names.objects), len(names.cameras))
        ledger.tally["found"] = len(found)
        kept, _ = keep_maximal(rows, store, index, ledger, self._rules, 0)
        maximal = index.order[:kept][::-1]
        return maximal[np.argsort(found["start"][maximal], kind="stable")]
