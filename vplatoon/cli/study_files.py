"""The options and the file handling that the study's commands share."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from ..errors import InputError
from ..inputs.options import InputOptions
from ..model import Platoon
from .console import progress, say
from .rejects import RejectLog

if TYPE_CHECKING:
    from ..study.gps import Discs
    from ..table import SightingTable

OutputOption = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="A .csv or .jsonl file, perhaps .gz."),
]
SightingsFormatOption = Annotated[
    Literal["table", "jsonl", "csv"] | None,
    Option("--format", help="Default: as the file's name says, or JSON Lines. A table is CSV."),
]
CamerasOutOption = Annotated[
    Path | None, Option(metavar="FILE", help="Also write the cameras' coordinates, as CSV.")
]
SeedOption = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
ThresholdOption = Annotated[
    float, Option(metavar="IOU", help="The overlap in objects and time that a match must exceed.")
]
ToleranceOption = Annotated[
    float, Option(metavar="SECONDS", help="Sightings that enter this close agree, for IDF1.")
]
TruthDOption = Annotated[
    int | None, Option(metavar="N", min=0, help="Mine true sightings at this d. Default: -d.")
]

_PLATOON_MARKS = re.compile(rb'"(route|as_of)"\s*:|objects,route,')


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse to write over an input, or twice to one file."""
    taken = {Path(name).resolve() for name in inputs if name and name != "-"}
    for path in filter(None, outputs):
        if path.resolve() in taken and not path.is_char_device():
            raise InputError(f"will not write over {path}: this command also reads or writes it")
        taken.add(path.resolve())


def read_sightings(
    inputs: Sequence[str], reading: InputOptions, rejects: Path | None = None
) -> "SightingTable":
    from ..inputs import read_table

    with RejectLog(rejects, list(inputs)) as log, progress("reading") as update:
        table = read_table(inputs, reading, log, update)
        log.require_some(len(table))
    if log.summary():
        say(f"{', '.join(inputs)}: read {len(table):,}{log.summary()}")
    return table


def read_either(name: str, reading: InputOptions) -> "list[Platoon] | SightingTable":
    """Platoons or sightings, as the file's start shows. A pipe is taken to hold platoons."""
    from ..inputs.files.source import InputFile
    from ..inputs.stored_platoons import read_platoons

    if Path(name).is_dir():
        return read_sightings([name], reading)
    if name != "-" and Path(name).is_file():
        # Without its zero bytes, ASCII in UTF-16 or UTF-32 reads as itself.
        head = InputFile(name, reading).head.replace(b"\0", b"")
        if head.strip() and not _PLATOON_MARKS.search(head):
            return read_sightings([name], reading)
    return read_platoons(name)


def write_sightings(
    tables: "Iterable[SightingTable]", output: Path | None, format: str | None
) -> None:
    from ..outputs.sightings import SightingWriter

    chosen = "csv" if format == "table" else format or (None if output else "jsonl")
    with SightingWriter(output, chosen) as writer:
        for table in tables:
            writer.write(table)


def write_cameras(cameras: "Discs", path: Path) -> None:
    from ..outputs.results import write_rows

    columns = zip(cameras.names, cameras.place.tolist(), cameras.radius.tolist(), strict=True)
    rows = [{"camera": n, "lat": lat, "lon": lon, "radius_m": r} for n, (lat, lon), r in columns]
    with path.open("w", encoding="utf-8", newline="") as out:
        write_rows(rows, out, "csv")
