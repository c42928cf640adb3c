"""Running the batch miner for a command: files in; platoons or incidents and a summary out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from ..errors import InputError
from ..mining.results import MineStats, Pruning
from ..model import Overload, Params, Platoon
from .console import counted, make_room, progress, say
from .loading import BATCH, loading_kernels
from .options.groups import option_group
from .overloads import OverloadLog
from .rejects import RejectLog

if TYPE_CHECKING:
    from ..inputs import InputOptions
    from ..outputs.files import Write
    from ..table import SightingTable


@option_group("Search options (they change the cost, never the answer)")
@dataclass(frozen=True)
class SearchOptions:
    algorithm: Annotated[
        Literal["maxgrowth", "frb"], Option(help="frb is the paper's slower baseline.")
    ] = "maxgrowth"
    pruning: Annotated[
        str, Option(metavar="RULES", help="all, none, or some of root,dependency,closure.")
    ] = "all"
    threads: Annotated[
        int | None, Option(metavar="N", min=1, max=1024, help="Default: one a core, up to 8.")
    ] = None
    stats: Annotated[bool, Option("--stats", help="Show the work and time of each stage.")] = False

    def rules(self) -> Pruning:
        if self.pruning == "all":
            return Pruning()
        if self.algorithm == "frb":
            raise InputError("--pruning applies to maxgrowth, not to frb")
        chosen = {rule.strip() for rule in self.pruning.split(",")}
        if chosen != {"none"} and not chosen <= set(Pruning._fields):
            known = ",".join(Pruning._fields)
            raise InputError(f"--pruning takes all, none, or some of {known}: {self.pruning}")
        return Pruning(*(rule in chosen for rule in Pruning._fields))


@dataclass
class MiningJob:
    """Reads, mines and writes, and keeps what the summary needs."""

    inputs: list[str]
    reading: "InputOptions"
    params: Params
    search: SearchOptions
    rules: Pruning
    log: RejectLog
    seconds_reading: float = 0.0
    stats: MineStats = field(init=False)
    overloads: list[Overload] = field(init=False)
    platoons: int = 0

    def write_platoons(self, write: "Write") -> None:
        """In bounded memory: sort the input, on disk if need be, and mine it window by window."""
        if self.search.algorithm == "frb":
            write(self._mine_whole()[1])
            return
        from ..mining.large.sorting import DiskSort

        with DiskSort(sites_apart=True) as sightings:
            with self._reading() as update:
                from ..inputs import read_batches

                for table in read_batches(self.inputs, self.reading, self.log, update, live=False):
                    sightings.add(table.without_exits())
                self.log.require_some(len(sightings))
            from ..mining.batch import BatchMiner

            with progress("mining") as update:
                how: dict[str, Any] = {"pruning": self.rules, "threads": self.search.threads}
                miner = BatchMiner(self.params, len(sightings), progress=update, **how)
                for site in sightings.sites():
                    for platoons in miner.mine(site, sightings.tables(site)):
                        make_room()
                        write(platoons)
                        self.platoons += len(platoons)
        if not self.platoons:
            write(())
        self.stats, self.overloads = miner.stats(), miner.overloads

    def write_incidents(self, write: "Write", min_score: float, ignored: frozenset[str]) -> int:
        """Write the incidents, and return how many there were. They need all the data at once."""
        from ..incidents.tracker import find_incidents

        table, platoons = self._mine_whole()
        found = find_incidents(
            platoons, table, min_score=min_score, ignore=ignored, params=self.params
        )
        write(found)
        return len(found)

    def conclude(self, incidents: int | None) -> None:
        if self.search.stats:
            _say_stats(self.stats, self.seconds_reading)
        found = counted(self.platoons, "platoon")
        if incidents is not None:
            found = f"{counted(incidents, 'incident')} from {found}"
        repeats = f" and {counted(n, 'duplicate')}" if (n := self.stats.duplicates) else ""
        say(f"{found} in {counted(self.stats.sightings, 'sighting')}{repeats}{self.log.summary()}")
        overloads = OverloadLog(self.params)
        for overload in self.overloads:
            overloads.add(overload)
        overloads.conclude()

    @contextmanager
    def _reading(self) -> Iterator[Callable[[float], None]]:
        kernels = BATCH if self.search.algorithm == "maxgrowth" else None
        with loading_kernels(kernels), progress("reading") as update:
            began = perf_counter()
            yield update
            self.seconds_reading = perf_counter() - began

    def _mine_whole(self) -> tuple["SightingTable", Sequence[Platoon]]:
        with self._reading() as update:
            from ..inputs import read_table

            table = read_table(self.inputs, self.reading, self.log, update)
            self.log.require_some(len(table))
        with progress("mining") as update:
            if self.search.algorithm == "frb":
                from ..study.frb import mine_frb

                result = mine_frb(table, self.params, progress=update)
            else:
                from ..mining.batch import mine_table

                rules, threads = self.rules, self.search.threads
                result = mine_table(
                    table, self.params, pruning=rules, threads=threads, progress=update
                )
        platoons, self.overloads, self.stats = result
        self.platoons = len(platoons)
        return table, platoons


def _say_stats(stats: MineStats, seconds_reading: float) -> None:
    say(f"nodes: {stats.nodes:,}")
    say(f"candidates: {stats.candidates:,}")
    say(f"non-maximal candidates: {stats.non_maximal:,}")
    say(f"reading: {seconds_reading:.3f} s")
    for stage, seconds in stats.seconds.items():
        say(f"{stage}: {seconds:.3f} s")
    say(f"time in the miner: {sum(stats.seconds.values()):.3f} s")
