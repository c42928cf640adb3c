"""`vplatoon alerts`: subscribe to the workers' alerts."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer
from typer import Option

from vplatoon.cli.console import counted, say
from vplatoon.cli.options.common import (
    FormatOption,
    OnlyOption,
    output_format,
)
from vplatoon.cli.options.incidents import IncidentsOption, MinScoreOption, wants_incidents
from vplatoon.errors import InputError
from vplatoon.model import Alert

from .options import KafkaOptions


def _filter(flag: str, what: str) -> object:
    return Option(flag, metavar="ID", help=f"Only {what}. May be repeated.")


def alerts(
    kafka: KafkaOptions,
    from_start: Annotated[
        bool, Option("--from-start", help="Begin with the oldest alert, not with the next.")
    ] = False,
    until_end: Annotated[
        bool, Option("--until-end", help="Stop once up to date, when each site has ended.")
    ] = False,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="Go on from where this name stopped last time."),
    ] = None,
    sites: Annotated[list[str] | None, _filter("--site", "this site")] = None,
    objects: Annotated[list[str] | None, _filter("--object", "platoons with this object")] = None,
    cameras: Annotated[list[str] | None, _filter("--camera", "routes past this camera")] = None,
    only: OnlyOption = None,
    incidents: IncidentsOption = False,
    min_score: MinScoreOption = None,
    format: FormatOption = None,
) -> None:
    """Subscribe to the workers' alerts."""
    from ..client.subscriber import Subscriber
    from .following import Selection, follow

    shape = output_format(format)
    write: Callable[[list[Alert]], None]
    if wants_incidents(incidents, min_score):
        from vplatoon.outputs.incidents import IncidentWriter

        if only:
            raise InputError("--only picks platoon alerts, so it cannot go with --incidents")
        write = IncidentWriter(sys.stdout, shape, min_score, objects or (), cameras or ()).write
    else:
        write = Selection(sys.stdout, shape, only, objects or (), cameras or ()).write
    with Subscriber(
        kafka.connection(), from_start=from_start, sites=sites or (), name=name, until_end=until_end
    ) as subscriber:
        overloads = follow(subscriber, write)
    if overloads and until_end:
        say(f"the answer is incomplete: {counted(overloads, 'overload')}")
        raise typer.Exit(3)
