"""`vplatoon simulate`: sightings from a seeded city."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...errors import InputError
from ...study.defaults import RADIUS, check_range
from ...study.simulation.scenario import Ids, Scenario
from ...times import MICROS, to_micros
from .. import study_files as files
from ..console import counted, progress, say
from ..options.groups import option_group

if TYPE_CHECKING:
    from ...study.simulation.simulator import Simulation
    from ...table import SightingTable

_CITY, _HOUR = Scenario(), 3600.0


@option_group("City options")
@dataclass(frozen=True)
class CityOptions:
    seed: files.SeedOption = _CITY.seed
    junctions: Annotated[int, Option(metavar="N", help="Each has a camera.")] = _CITY.cameras
    vehicles: Annotated[
        int, Option(metavar="N", help="Density: the mean number on the road at once.")
    ] = _CITY.vehicles
    platoons: Annotated[float, Option(metavar="N", help="Groups planted an hour.")] = _CITY.platoons
    midtrip: Annotated[
        float, Option(metavar="SHARE", help="The share of those groups that form in mid-trip.")
    ] = _CITY.midtrip
    regulars: Annotated[
        int, Option(metavar="N", help="Groups that travel together twice a day.")
    ] = _CITY.regulars
    miss: Annotated[float, Option(metavar="P", help="The chance that a pass is missed.")] = (
        _CITY.miss
    )
    switch: Annotated[
        float, Option(metavar="P", help="The chance, at each pass, of a new id from there on.")
    ] = _CITY.switch
    ids: Annotated[
        Ids, Option(help="Ids that never return, a population that does, or one that never stops.")
    ] = _CITY.ids
    start: Annotated[str, Option(metavar="TIME", help="Unix seconds, ISO 8601 or now.")] = (
        f"{_CITY.start:.0f}"
    )
    site: Annotated[str, Option(metavar="NAME", help="The site of every sighting.")] = _CITY.site

    def scenario(self) -> Scenario:
        start = int(time.time()) if self.start == "now" else to_micros(self.start) / MICROS
        fields = asdict(self) | {"start": start}
        check_range("junctions", self.junctions, 4, 1_000_000)
        return Scenario(cameras=fields.pop("junctions"), **fields)


def simulate(
    city: CityOptions,
    output: files.OutputOption = None,
    sightings: Annotated[int | None, Option(metavar="N", min=0, help="Stop at this many.")] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop at this time. Default: an hour.")
    ] = None,
    endless: Annotated[bool, Option("--endless", help="Never stop.")] = False,
    speed: Annotated[
        float | None, Option(metavar="X", help="Simulated seconds a second. Default: flat out.")
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the planted platoons, as JSON Lines.")
    ] = None,
    cameras_out: files.CamerasOutOption = None,
    format: files.SightingsFormatOption = None,
) -> None:
    """Write the sightings of a simulated city with planted platoons."""
    import numpy as np

    from ...study.gps import Discs
    from ...study.simulation.simulator import Simulation, paced

    if endless and (sightings is not None or duration is not None):
        raise InputError("--endless cannot go with --sightings or --duration")
    if not endless and sightings is None and duration is None:
        duration = _HOUR
    check_range("duration", duration or 0, 0, float("inf"))
    check_range("speed", 1 if speed is None else speed, 0.001, float("inf"))
    files.check_outputs([output, truth, cameras_out])
    simulation = Simulation(city.scenario())
    if cameras_out:
        places = np.array(list(simulation.city.coordinates().values()))
        radii = np.full(len(places), RADIUS)
        files.write_cameras(Discs(simulation.city.names, places, radii), cameras_out)
    tables = _run(simulation, sightings, duration, truth)
    files.write_sightings(tables if speed is None else paced(tables, speed), output, format)


def _run(
    simulation: "Simulation", sightings: int | None, duration: float | None, truth: Path | None
) -> "Iterator[SightingTable]":
    from ...outputs.results import write_platoons

    rows = groups = 0
    with ExitStack() as stack:
        out = stack.enter_context(truth.open("w", encoding="utf-8")) if truth else None
        update = stack.enter_context(progress("simulating"))
        for table, planted in simulation.run(sightings, duration):
            rows, groups = rows + len(table), groups + len(planted)
            if out:
                write_platoons(planted, out, "jsonl")
            if len(table):
                yield table
                elapsed = table.enter[-1] / MICROS - simulation.scenario.start
                if sightings or duration:
                    update(max(rows / (sightings or 2**62), elapsed / (duration or 2**62)))
    say(f"{counted(rows, 'sighting')} with {counted(groups, 'planted platoon')}")
