"""`vplatoon companions`: who travelled with one vehicle."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...incidents.history.results import DEFAULT_APART, Companions, check_apart
from ...model import Params
from ..console import counted, progress, say
from ..options.common import (
    FormatOption,
    InputsArgument,
    MiningOptions,
    RejectsOption,
    output_format,
)
from ..options.inputs import FileOptions
from ..overloads import OverloadLog
from ..rejects import RejectLog

if TYPE_CHECKING:
    from ...table import SightingTable

ApartOption = Annotated[
    float, Option(metavar="SECONDS", help="Platoons further apart are separate occasions.")
]


def companions(
    vehicle: Annotated[str, Argument(metavar="ID", help="The vehicle's id, or its plate.")],
    inputs: InputsArgument,
    mining: MiningOptions,
    files: FileOptions,
    platoons: Annotated[
        bool, Option("--platoons", help="Write the vehicle's platoons instead, as `mine` does.")
    ] = False,
    apart: ApartOption = DEFAULT_APART,
    format: FormatOption = None,
    rejects: RejectsOption = None,
) -> None:
    """List who travelled with one vehicle, when, where and how often."""
    from ...collector import collector_paused
    from ..loading import BATCH, loading_kernels

    params, reading = mining.params(), files.reading()
    check_apart(apart)

    def read() -> "SightingTable":
        from ...inputs import read_table

        with progress("reading") as update:
            table = read_table(inputs, reading, log, update)
        log.require_some(len(table))
        return table

    with collector_paused(), RejectLog(rejects, inputs) as log:
        with loading_kernels(BATCH):
            from ...incidents.history.companions import companions_in, look_around
            from ...incidents.history.sources import open_searchable

            source, only_pseudonyms = open_searchable(inputs, reading, read)
            around = look_around(vehicle, source, params, reading, only_pseudonyms)
        found = companions_in(around, params, apart)
    from ...outputs.history import write_companions
    from ...outputs.results import write_platoons

    if platoons:
        write_platoons(found.platoons, sys.stdout, output_format(format))
    else:
        write_companions(found.companions, sys.stdout, output_format(format))
    say(_summary(found, params) + log.summary())
    overloads = OverloadLog(params)
    for overload in found.overloads:
        overloads.add(overload)
    overloads.conclude()


def _summary(found: Companions, params: Params) -> str:
    if not len(found.sightings):
        return f"the input has no sighting of {found.object}"
    hint = "; -m 2 adds those that travelled with it alone" if params.m > 2 else ""
    who = counted(len(found.companions), "companion")
    platoons = counted(len(found.platoons), "platoon")
    own = counted(len(found.sightings), "sighting")
    return f"{who} in {platoons} of {found.object}, which has {own}{hint}"
