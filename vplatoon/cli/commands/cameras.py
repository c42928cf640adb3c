"""`vplatoon cameras`: each camera's health, from a log of its sightings."""

import sys
from math import inf
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from typer import Option

from ...live.health.reports import CameraHealth
from ...model import DEFAULT_SITE, Params
from ...safe_text import time_text
from ...times import MICROS
from ..console import counted, progress, say
from ..options.common import (
    Format,
    FormatOption,
    InputsArgument,
    Order,
    RejectsOption,
    output_format,
)
from ..options.inputs import FileOptions
from ..rejects import RejectLog

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from ...inputs import InputOptions
    from ...table import SightingTable

_DAY = 86_400


def cameras(
    inputs: InputsArgument,
    files: FileOptions,
    faulty: Annotated[
        bool, Option("--faulty", help="List only the cameras that had a fault or a stray.")
    ] = False,
    order: Annotated[
        Order, Option("--order", help="The order in which the sightings arrived.")
    ] = "file",
    lateness: Annotated[
        float, Option(metavar="SECONDS", help="How far a camera may be ahead or behind.")
    ] = Params().lateness,
    format: FormatOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Name the cameras that are ahead, behind or silent.

    A wrong clock shows in the order of arrival, so give a log that has not been sorted.
    """
    from ...inputs import read_batches, read_table
    from ...inputs.archived import is_archive
    from ...live.health.survey import survey
    from ...outputs.results import write_rows
    from ..ordering import in_order

    lateness, reading = Params(lateness=lateness).lateness, files.reading()
    with RejectLog(rejects, inputs) as log, progress("reading") as update:
        tables: Iterable[SightingTable]
        if order == "file" and len(inputs) == 1 and is_archive(inputs[0]):
            tables = _as_archived(inputs[0], reading)
        elif order == "file":
            tables = read_batches(inputs, reading, log, update)
        else:
            tables = [in_order(read_table(inputs, reading, log, update), order)]
        reports = survey(tables, lateness)
        log.require_some(len(reports))
    shown = [report for report in reports if report.note or not faulty]
    shown.sort(key=lambda report: (not report.faults, not report.strays))
    write_rows(_rows(shown, output_format(format)), sys.stdout, output_format(format))
    _summarise(reports, log)


def _as_archived(folder: str, reading: "InputOptions") -> "Iterator[SightingTable]":
    """An archive's sightings, a day at a time, in the order in which it got them."""
    from ...archive import Archive
    from ...inputs.archived.reading import with_options

    archive = Archive(folder)
    since = -inf if reading.since is None else reading.since / MICROS
    until = inf if reading.until is None else reading.until / MICROS
    for day in archive.days():
        midnight = day.first // _DAY * _DAY
        if (low := max(midnight, since)) < (high := min(midnight + _DAY, until)):
            yield with_options(archive.sightings(low, high, order="arrival"), reading)


def _rows(reports: list[CameraHealth], format: Format) -> list[dict[str, Any]]:
    if format != "table":
        return [msgspec.structs.asdict(report) for report in reports]
    has_sites = any(report.site != DEFAULT_SITE for report in reports)
    return [
        ({"SITE": report.site} if has_sites else {})
        | {
            "CAMERA": report.camera,
            "NOW": report.status,
            "SIGHTINGS": report.sightings,
            "PER HOUR": round(report.per_hour),
            "LAST HEARD": time_text(report.last_heard),
            "LEAD": round(report.lead),
            "STRAYS": report.strays,
            "FAULTS": report.note,
        }
        for report in reports
    ]


def _summarise(reports: list[CameraHealth], log: RejectLog) -> None:
    from ...outputs.lines import listed

    sightings = sum(report.sightings for report in reports)
    read = f"{counted(len(reports), 'camera')} in {counted(sightings, 'sighting')}{log.summary()}"
    faulty = [report.camera for report in reports if report.faults]
    found = f"{len(faulty):,} with a fault: {listed(faulty)}" if faulty else "none has a fault"
    if straying := [report.camera for report in reports if report.strays and not report.faults]:
        found += f"; {len(straying):,} with a few stray sightings: {listed(straying)}"
    say(f"{read}; {found}")
    if 2 * sum(report.strays for report in reports) > sightings:
        say(
            "most sightings are far out of time order, so this input is not in order of arrival "
            "and the leads mean nothing: add --order enter to see rates and silences"
        )
