"""`vplatoon report`: a data set's incidents as one web page."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...errors import InputError
from ..console import counted, progress, say
from ..options.common import InputsArgument, MiningOptions, RejectsOption
from ..options.incidents import CamerasOption, IgnoreOption, MinScoreOption, read_ignored
from ..options.inputs import FileOptions
from ..overloads import OverloadLog
from ..rejects import RejectLog


def report(
    inputs: InputsArgument,
    mining: MiningOptions,
    files: FileOptions,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The page to write.")
    ] = Path("report.html"),
    cameras: CamerasOption = None,
    min_score: MinScoreOption = None,
    ignore: IgnoreOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Draw a data set's incidents in one self-contained web page."""
    from ..loading import BATCH, loading_kernels

    params, reading, least = mining.params(), files.reading(), min_score or 0.0
    _check_output(output, [*inputs, cameras, ignore])
    fleet = read_ignored(ignore, reading)
    with RejectLog(rejects, inputs) as log:
        with loading_kernels(BATCH), progress("reading") as update:
            from ...inputs import read_table
            from ...web.cameras import read_cameras

            positions = read_cameras(cameras, reading) if cameras else None
            table = read_table(inputs, reading, log, update)
            log.require_some(len(table))
        from ...incidents.tracker import find_incidents
        from ...mining.batch import mine_table
        from ...web.document import render_report

        with progress("mining") as update:
            platoons, found_overloads, _ = mine_table(table, params, progress=update)
    incidents = find_incidents(platoons, table, min_score=least, ignore=fleet, params=params)
    title = ", ".join("standard input" if path == "-" else Path(path).name for path in inputs)
    page = render_report(
        incidents,
        table,
        params,
        title=title.encode(errors="replace").decode(),
        cameras=positions,
        overloads=found_overloads,
        min_score=least,
    )
    output.write_text(page, encoding="utf-8")
    found = f"{counted(len(incidents), 'incident')} from {counted(len(platoons), 'platoon')}"
    say(f"wrote {output}: {found}{log.summary()}")
    overloads = OverloadLog(params)
    for overload in found_overloads:
        overloads.add(overload)
    overloads.conclude()


def _check_output(output: Path, inputs: list[str | Path | None]) -> None:
    """Refuse before the work, and never write over what is read."""
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"cannot write {output}: give a file in a folder that exists")
    if any(path and Path(path).resolve() == output.resolve() for path in inputs):
        raise InputError(f"{output} is also an input; choose another with -o")
