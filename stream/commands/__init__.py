"""The commands that use Kafka. Each imports its clients only when it runs."""

import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer
from typer import Option

from vplatoon.cli.console import counted, say
from vplatoon.cli.options.common import (
    FormatOption,
    InputsArgument,
    OnlyOption,
    OrderOption,
    RejectsOption,
    StreamOptions,
    output_format,
)
from vplatoon.cli.options.incidents import IncidentsOption, MinScoreOption, wants_incidents
from vplatoon.cli.options.inputs import FeedOptions, FileOptions
from vplatoon.errors import InputError
from vplatoon.model import DEFAULT_SITE, Alert

from .options import InputTopicOption, KafkaOptions, WorkerOptions


def register(app: typer.Typer) -> None:
    for command in (worker, replay, publish, alerts):
        app.command()(command)


def worker(
    kafka: KafkaOptions,
    mining: StreamOptions,
    feed: FeedOptions,
    options: WorkerOptions,
    input_topic: InputTopicOption = None,
) -> None:
    """Mine the sightings on Kafka and publish the alerts, until stopped."""
    setup = kafka.connection(), mining.params(), feed.reading(), input_topic, options

    from ..worker.runtime.service import Worker

    Worker(*setup).run()


def replay(
    kafka: KafkaOptions,
    files: FileOptions,
    inputs: InputsArgument,
    speed: Annotated[
        float | None, Option(metavar="FACTOR", help="Times real time. Default: flat out.")
    ] = None,
    order: OrderOption = "enter",
    input_topic: InputTopicOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Publish a data set to Kafka, and then an end marker for each of its sites."""
    from vplatoon.cli.console import progress
    from vplatoon.cli.ordering import in_order
    from vplatoon.cli.rejects import RejectLog
    from vplatoon.inputs import read_table

    from ..client.publisher import Publisher
    from .feeding import play

    if speed is not None and not speed > 0:
        raise InputError(f"--speed must be above 0: {speed}")
    reading = files.reading()
    with Publisher(kafka.connection(), topic=input_topic) as publisher, RejectLog(rejects) as log:
        with progress("reading") as update:
            table = in_order(read_table(inputs, reading, log, update), order)
        with progress("publishing") as update:
            play(publisher, table, order, speed, update)
        sites = sorted(table.site.trimmed().names) or [reading.site or DEFAULT_SITE]
        publisher.end(*sites)
    say(f"published {counted(len(table), 'sighting')}, and ended {_named(sites)}{log.summary()}")


def publish(
    kafka: KafkaOptions,
    feed: FeedOptions,
    end: Annotated[
        bool, Option("--end", help="When the input ends, end each site that it had.")
    ] = False,
    input_topic: InputTopicOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Send standard input to Kafka as it comes.

    Lines of JSON go as they are. Anything else, or anything with an input option, is read here
    and sent as sightings.
    """
    from vplatoon.cli.rejects import RejectLog

    from ..client.publisher import Publisher
    from .feeding import Pipe

    reading = feed.reading()
    with Publisher(kafka.connection(), topic=input_topic) as publisher, RejectLog(rejects) as log:
        pipe = Pipe(publisher, reading, log, notes_sites=end)
        # As on Ctrl-C, what is on its way is still delivered.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            sent = pipe.run()
        finally:
            signal.signal(signal.SIGTERM, previous)
        if end:
            publisher.end(*pipe.sites)
    say(f"published {sent}{f', and ended {_named(pipe.sites)}' if end else ''}{log.summary()}")


def _named(sites: list[str]) -> str:
    return f"the site {sites[0]!r}" if len(sites) == 1 else counted(len(sites), "site")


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
