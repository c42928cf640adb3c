"""`vplatoon replay`: publish a data set to Kafka."""

from typing import Annotated

from typer import Option

from vplatoon.cli.console import counted, progress, say
from vplatoon.cli.options.common import (
    InputsArgument,
    OrderOption,
    RejectsOption,
)
from vplatoon.cli.options.inputs import FileOptions
from vplatoon.errors import InputError
from vplatoon.model import DEFAULT_SITE

from .options import InputTopicOption, KafkaOptions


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
    from vplatoon.cli.rejects import RejectLog

    from ..client.publisher import Publisher
    from .feeding import Player, named_sites, read_in_order

    if speed is not None and not speed > 0:
        raise InputError(f"--speed must be above 0: {speed}")
    reading = files.reading()
    with (
        Publisher(kafka.connection(), topic=input_topic) as publisher,
        RejectLog(rejects, inputs) as log,
        read_in_order(inputs, reading, log, order) as (tables, count),
        progress("publishing") as update,
    ):
        player = Player(publisher, order, speed)
        for table in tables:
            player.play(table, lambda sent: update(sent / count))
        sites = sorted(player.sites) or [reading.site or DEFAULT_SITE]
        publisher.end(*sites)
    say(f"published {counted(count, 'sighting')}, and ended {named_sites(sites)}{log.summary()}")
