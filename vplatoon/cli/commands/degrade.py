"""`vplatoon degrade`: damage clean sightings as a tracker or a camera network would."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from ...errors import InputError
from ...study.defaults import FAULTY_SHARE, SHIFT_BY, STRETCH, TOLERANCE
from .. import study_files
from ..console import counted, say
from ..options.common import InputsArgument, RejectsOption
from ..options.groups import option_group
from ..options.inputs import FileOptions

if TYPE_CHECKING:
    from ...study.faults import Faults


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


@option_group("Camera faults (the rows are then written in the order in which they would arrive)")
@dataclass(frozen=True)
class FaultOptions:
    ahead: Annotated[
        str | None, Option(metavar="S[:S]", help="Clocks are ahead by these seconds, or a range.")
    ] = None
    behind: Annotated[str | None, Option(metavar="S[:S]", help="Clocks are behind.")] = None
    clock: Annotated[
        Literal["fixed", "drifting", "jumping"], Option(help="How a clock's error behaves.")
    ] = "fixed"
    outage: Annotated[
        float, Option(metavar="SECONDS", help="Cameras are down, and then send their backlog.")
    ] = 0.0
    batches: Annotated[float, Option(metavar="SECONDS", help="Cameras upload this often.")] = 0.0
    staggered: Annotated[
        bool, Option("--staggered", help="Each camera uploads at a moment of its own.")
    ] = False
    stray: Annotated[
        float, Option(metavar="SECONDS", help="Stamp one sighting this far ahead.")
    ] = 0.0
    faulty: Annotated[
        float, Option(metavar="SHARE", help="The share of the cameras that have the faults.")
    ] = FAULTY_SHARE
    faulty_camera: Annotated[
        list[str] | None, Option(metavar="ID", help="Choose this camera instead. Repeatable.")
    ] = None
    faults_from: Annotated[
        float, Option(metavar="SHARE", help="When the faults begin: 0.5 is half way through.")
    ] = 0.0

    def faults(self, seed: int) -> "Faults | None":
        """The faults that were asked for, if any."""
        from ...study.faults import Faults

        faults = Faults(
            ahead=_seconds_range("--ahead", self.ahead),
            behind=_seconds_range("--behind", self.behind),
            clock=self.clock,
            outage=self.outage,
            batches=self.batches,
            staggered=self.staggered,
            stray=self.stray,
            share=self.faulty,
            cameras=tuple(self.faulty_camera or ()),
            start=self.faults_from,
            seed=seed,
        )
        if self.clock != "fixed" and not (self.ahead or self.behind):
            raise InputError("--clock needs --ahead or --behind")
        if self.staggered and not self.batches:
            raise InputError("--staggered needs --batches")
        if self.faulty_camera and not faults.spoils_cameras:
            raise InputError("--faulty-camera needs --ahead, --behind, --outage or --batches")
        return faults if faults.spoils_cameras or faults.stray else None


def _seconds_range(option: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    least, colon, most = text.partition(":")
    try:
        return float(least), float(most if colon else least)
    except ValueError:
        raise InputError(f"{option} takes seconds, such as 120 or 40:280, not {text!r}") from None


def degrade(
    inputs: InputsArgument,
    damage: NoiseOptions,
    network: FaultOptions,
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
    """Add a tracker's mistakes, wrong clocks or late uploads to sightings."""
    from ...study import noise
    from ...study.faults import spoil

    mix, faults = noise.Noise(**asdict(damage)), network.faults(damage.seed)
    has_noise = idf1 is not None or any(mix.rates.values())
    if not has_noise and faults is None:
        raise InputError(
            "give --idf1, a rate (--shift, --delete, --switch, --split), "
            "or a fault (--ahead, --behind, --outage, --batches, --stray)"
        )
    study_files.check_outputs([output, rejects], inputs)
    table = study_files.read_sightings(inputs, files.reading(), rejects)
    notes = []
    if has_noise:
        if idf1 is None:
            result = noise.degrade(table, mix, tolerance)
        else:
            result = noise.degrade_to(table, idf1, mix, tolerance)
        rates = "".join(f" --{kind} {p:.6g}" for kind, p in result.noise.rates.items() if p)
        kept = f"{counted(len(result.table), 'sighting')} of {len(table):,} left"
        notes.append(f"{kept}, at IDF1 {result.idf1:.3f}{rates and ', with'}{rates}")
        table = result.table
    if faults is not None:
        table, cameras, lines = spoil(table, faults)
        spoiled = counted(len(cameras), "faulty camera")
        notes += [*lines, f"{spoiled}; read the result with --order file, in its order of arrival"]
    study_files.write_sightings([table], output, format)
    for note in notes:
        say(note)
