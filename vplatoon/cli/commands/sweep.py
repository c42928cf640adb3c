"""`vplatoon sweep`: how time, platoon count and F1 move with each parameter and size."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Exit, Option

from ...errors import InputError
from ...model import OverloadError
from ...study.defaults import THRESHOLD, TOLERANCE
from .. import study_files
from ..console import counted, progress, say
from ..options.common import (
    FormatOption,
    InputsArgument,
    MiningOptions,
    RejectsOption,
    output_format,
)
from ..options.inputs import FileOptions

if TYPE_CHECKING:
    from ...study.sweep import Miner, Point

_VARY = (
    "m, k, d, eps, objects, cameras or length, perhaps with values: d=0,1,3 or eps=20:80:20. "
    "May be repeated. Default: all seven."
)
_TRUTH = "True platoons, or true sightings to mine, for F1."


def sweep(
    inputs: InputsArgument,
    mining: MiningOptions,
    files: FileOptions,
    vary: Annotated[list[str] | None, Option(metavar="AXIS[=VALUES]", help=_VARY)] = None,
    truth: Annotated[str | None, Option(metavar="FILE", help=_TRUTH)] = None,
    truth_d: study_files.TruthDOption = None,
    threshold: study_files.ThresholdOption = THRESHOLD,
    tolerance: study_files.ToleranceOption = TOLERANCE,
    algorithm: Annotated[Literal["maxgrowth", "frb"], Option(help="As in mine.")] = "maxgrowth",
    seed: study_files.SeedOption = 0,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="For sweep.csv and a plot an axis.")
    ] = Path("sweep"),
    format: FormatOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Vary the parameters and the size of the data, and plot the effect."""
    from ...study import sweep as sweeping
    from ...study.identity import match_identities

    params, reading = mining.params(), files.reading()
    asked = [sweeping.parse_axis(text) for text in vary or sweeping.AXES]
    if len(dict(asked)) < len(asked):
        raise InputError("give each axis of --vary once, with all its values")
    for axis, values in asked:
        for value in values:
            sweeping.varied(params, axis, value)  # refuses a bad value before any long work
    study_files.check_outputs([output / "sweep.csv", rejects], [*inputs, truth])
    table = study_files.read_sightings(inputs, reading, rejects)
    axes = {axis: values or sweeping.usual_values(axis, table) for axis, values in asked}
    judge = None
    if truth:
        source = study_files.read_either(truth, reading)
        ids = None if isinstance(source, list) else match_identities(table, source, tolerance)
        judge = sweeping.Truth(source, params.d if truth_d is None else truth_d, ids, threshold)
    output.mkdir(parents=True, exist_ok=True)
    points = []
    with progress("sweeping") as update:
        for point in sweeping.sweep(table, params, axes, _miner(algorithm), judge, seed):
            points.append(point)
            update(len(points) / sum(map(len, axes.values())))
    _report(points, output, output_format(format))


def _miner(algorithm: str) -> "Miner":
    if algorithm == "frb":
        from ...study.frb import mine_frb

        return mine_frb
    from ...mining.batch import mine_table, warm_up

    warm_up(say)
    return mine_table


def _report(points: "list[Point]", folder: Path, format: str) -> None:
    from ...outputs.results import write_rows
    from ...study.plots import plot_axis

    rows = [_row(point) for point in points]
    with (folder / "sweep.csv").open("w", encoding="utf-8", newline="") as out:
        write_rows(rows, out, "csv")
    for axis in {point.axis for point in points}:
        plot_axis([point for point in points if point.axis == axis], folder / f"{axis}.png")
    write_rows(rows, sys.stdout, format)
    say(f"{counted(len(points), 'run')}; the table and the plots are in {folder}")
    if inexact := sum(not point.exact for point in points):
        say(f"incomplete: {counted(inexact, 'run')} hit the work limit; see the column `exact`")
        raise Exit(OverloadError.exit_status)


def _row(point: "Point") -> dict[str, Any]:
    row = point._asdict() | {"seconds": round(point.seconds, 6)}
    if score := row.pop("score"):
        row |= {name: score.figures()[name] for name in ("precision", "recall", "f1")}
    return row
