"""`vplatoon mine`: the answer for a whole data set."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from typer import Context, Option

from ...errors import InputError
from ...model import Platoon
from ..mining import MiningJob, SearchOptions
from ..options.common import (
    FormatOption,
    InputsArgument,
    MiningOptions,
    RejectsOption,
    output_format,
)
from ..options.incidents import (
    IgnoreOption,
    IncidentsOption,
    MinScoreOption,
    read_ignored,
    wants_incidents,
)
from ..options.inputs import FileOptions
from ..rejects import RejectLog

if TYPE_CHECKING:
    from ...outputs.files import Write


def _only_if_typed(context: Context, path: Path | None) -> Path | None:
    """An `output` in the environment or a config file is meant for `report` or `simulate`."""
    source = context.get_parameter_source("output")
    return path if source and source.name == "COMMANDLINE" and str(path) != "-" else None


ResultFileOption = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        callback=_only_if_typed,
        help="Write to a .jsonl, .csv or .txt file, perhaps .gz, or to a .parquet file.",
    ),
]


def mine(
    inputs: InputsArgument,
    mining: MiningOptions,
    files: FileOptions,
    search: SearchOptions,
    output: ResultFileOption = None,
    format: FormatOption = None,
    incidents: IncidentsOption = False,
    min_score: MinScoreOption = None,
    ignore: IgnoreOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Find all the maximal platoons in a data set, of any size and in any order."""
    from ...collector import collector_paused
    from ...outputs.files import format_by_ending, result_writer

    params, reading = mining.params(), files.reading()
    as_incidents = wants_incidents(incidents, min_score)
    if ignore and not as_incidents:
        raise InputError("--ignore applies to incidents, so it needs --incidents or --min-score")
    if output is not None:
        _refuse_to_overwrite(output, [*inputs, *map(str, filter(None, (ignore, rejects)))])
    form = output_format(format) if output is None else format_by_ending(output, format)
    job = MiningJob(inputs, reading, params, search, search.rules(), RejectLog(rejects, inputs))
    with collector_paused(), job.log:
        if as_incidents:
            from ...incidents.incident import Incident

            ignored = read_ignored(ignore, reading)
            with result_writer(output, form, Incident, _incident_text) as write:
                shown = job.write_incidents(write, min_score or 0.0, ignored)
        else:
            with result_writer(output, form, Platoon, _platoon_text) as write:
                job.write_platoons(write)
    job.conclude(shown if as_incidents else None)


def _refuse_to_overwrite(output: Path, others: list[str]) -> None:
    target = output.resolve()
    for other in map(Path.resolve, map(Path, others)):
        if target == other or (target.exists() and other in target.parents):
            raise InputError(f"--output would overwrite {output}, which this run also uses")


def _platoon_text(out: TextIO, format: str) -> "Write":
    from ...outputs.results import PlatoonWriter

    return PlatoonWriter(out, format).write


def _incident_text(out: TextIO, format: str) -> "Write":
    from ...outputs.incidents import write_incident_list

    return partial(write_incident_list, out=out, format=format)
