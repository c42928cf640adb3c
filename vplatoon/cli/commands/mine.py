"""`vplatoon mine`: the answer for a whole data set."""

import sys
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from ...errors import InputError
from ...mining.results import MineResult, MineStats, Pruning
from ...model import Params
from ..console import counted, progress, say
from ..options.common import (
    FormatOption,
    InputsArgument,
    MiningOptions,
    RejectsOption,
    output_format,
)
from ..options.groups import option_group
from ..options.incidents import IncidentsOption, MinScoreOption, wants_incidents
from ..options.inputs import FileOptions
from ..overloads import OverloadLog
from ..rejects import RejectLog

if TYPE_CHECKING:
    from ...table import SightingTable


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


def mine(
    inputs: InputsArgument,
    mining: MiningOptions,
    files: FileOptions,
    search: SearchOptions,
    format: FormatOption = None,
    incidents: IncidentsOption = False,
    min_score: MinScoreOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Find all the maximal platoons in a data set."""
    from ...collector import collector_paused
    from ..loading import BATCH, loading_kernels

    params, rules, reading = mining.params(), search.rules(), files.reading()
    kernels = BATCH if search.algorithm == "maxgrowth" else None
    with collector_paused(), RejectLog(rejects, inputs) as log:
        with loading_kernels(kernels), progress("reading") as update:
            from ...inputs import read_table

            began = perf_counter()
            table = read_table(inputs, reading, log, update, on_skip=log.skip)
            seconds_reading = perf_counter() - began
            log.require_some(len(table))
        result = _search(table, params, search, rules)
        found = counted(len(result.platoons), "platoon")
        if wants_incidents(incidents, min_score):
            from ...outputs.incidents import write_incidents

            out = sys.stdout
            shown = write_incidents(result.platoons, table, out, output_format(format), min_score)
            found = f"{counted(shown, 'incident')} from {found}"
        else:
            from ...outputs.results import write_platoons

            write_platoons(result.platoons, sys.stdout, output_format(format))
    sys.stdout.flush()
    if search.stats:
        _say_stats(result.stats, seconds_reading)
    repeats = f" and {counted(n, 'duplicate')}" if (n := result.stats.duplicates) else ""
    say(f"{found} in {counted(result.stats.sightings, 'sighting')}{repeats}{log.summary()}")
    overloads = OverloadLog(params)
    for overload in result.overloads:
        overloads.add(overload)
    overloads.conclude()


def _search(
    table: "SightingTable", params: Params, search: SearchOptions, rules: Pruning
) -> MineResult:
    with progress("mining") as update:
        if search.algorithm == "frb":
            from ...study.frb import mine_frb

            return mine_frb(table, params, progress=update)
        from ...mining.batch import mine_table

        return mine_table(table, params, pruning=rules, threads=search.threads, progress=update)


def _say_stats(stats: MineStats, seconds_reading: float) -> None:
    say(f"nodes: {stats.nodes:,}")
    say(f"candidates: {stats.candidates:,}")
    say(f"non-maximal candidates: {stats.non_maximal:,}")
    say(f"reading: {seconds_reading:.3f} s")
    for stage, seconds in stats.seconds.items():
        say(f"{stage}: {seconds:.3f} s")
    say(f"time in the miner: {sum(stats.seconds.values()):.3f} s")
