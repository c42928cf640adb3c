"""`vplatoon stitch`: rejoin broken tracks before mining."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...model import Params
from ...study.defaults import CONFIDENCE
from .. import study_files
from ..console import counted, say
from ..options.common import InputsArgument, RejectsOption
from ..options.inputs import FileOptions

_MAX_GAP = Params().max_gap


def stitch(
    inputs: InputsArgument,
    files: FileOptions,
    max_gap: Annotated[
        float, Option(metavar="SECONDS", help="Never join across a longer pause.")
    ] = _MAX_GAP,
    confidence: Annotated[
        float, Option(metavar="P", help="The probability that a join must exceed, from 0.5 to 1.")
    ] = CONFIDENCE,
    joins: Annotated[
        Path | None, Option(metavar="FILE", help="Also write each join made, as CSV.")
    ] = None,
    output: study_files.OutputOption = None,
    format: study_files.SightingsFormatOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Rejoin broken tracks, from turns and travel times."""
    from ...outputs.results import write_rows
    from ...study import stitching

    study_files.check_outputs([output, joins, rejects], inputs)
    table = study_files.read_sightings(inputs, files.reading(), rejects)
    result = stitching.stitch(table, max_gap=max_gap, confidence=confidence)
    study_files.write_sightings([result.table], output, format)
    if joins:
        with joins.open("w", encoding="utf-8", newline="") as out:
            write_rows([join._asdict() for join in result.joins], out, "csv")
    say(f"{counted(len(result.joins), 'join')} in {counted(len(result.table), 'sighting')}")
