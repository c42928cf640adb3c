"""`vplatoon degrade`: damage clean tracks as a tracker would."""

from dataclasses import asdict, dataclass
from typing import Annotated

from typer import Option

from ...errors import InputError
from ...study.defaults import SHIFT_BY, STRETCH, TOLERANCE
from .. import study_files
from ..console import counted, say
from ..options.common import InputsArgument, RejectsOption
from ..options.groups import option_group
from ..options.inputs import FileOptions


@option_group("Noise options (P is the chance, at each sighting, that the damage begins there)")
@dataclass(frozen=True)
class NoiseOptions:
    shift: Annotated[float, Option(metavar="P", help="Shift a stretch in time.")] = 0.0
    delete: Annotated[float, Option(metavar="P", help="Delete a stretch.")] = 0.0
    switch: Annotated[float, Option(metavar="P", help="Give a stretch a neighbour's id.")] = 0.0
    split: Annotated[float, Option(metavar="P", help="Give the rest of a track a new id.")] = 0.0
    stretch: Annotated[int, Option(metavar="N", help="Most sightings in a stretch.")] = STRETCH
    shift_by: Annotated[float, Option(metavar="SECONDS", help="The largest shift.")] = SHIFT_BY
    seed: study_files.SeedOption = 0


def degrade(
    inputs: InputsArgument,
    damage: NoiseOptions,
    files: FileOptions,
    idf1: Annotated[
        float | None,
        Option(
            metavar="TARGET",
            help="Scale the rates to reach this IDF1. With no rates: shift, delete and switch.",
        ),
    ] = None,
    tolerance: study_files.ToleranceOption = TOLERANCE,
    output: study_files.OutputOption = None,
    format: study_files.SightingsFormatOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Add seeded time shifts, deletions and id switches to sightings."""
    from ...study import noise

    mix = noise.Noise(**asdict(damage))
    if idf1 is None and not any(mix.rates.values()):
        raise InputError("give --idf1, or a rate: --shift, --delete, --switch or --split")
    study_files.check_outputs([output, rejects], inputs)
    table = study_files.read_sightings(inputs, files.reading(), rejects)
    if idf1 is None:
        result = noise.degrade(table, mix, tolerance)
    else:
        result = noise.degrade_to(table, idf1, mix, tolerance)
    study_files.write_sightings([result.table], output, format)
    rates = "".join(f" --{kind} {rate:.6g}" for kind, rate in result.noise.rates.items() if rate)
    kept = counted(len(result.table), "sighting")
    say(f"{kept} of {len(table):,} left, at IDF1 {result.idf1:.3f}{rates and ', with'}{rates}")
