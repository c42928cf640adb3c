"""`vplatoon replay`: publish a data set to Kafka."""

from typing import Annotated

from typer import Option

from vplatoon.cli.console import counted, say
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
    from vplatoon.cli.console import progress
    from vplatoon.cli.ordering import in_order
    from vplatoon.cli.rejects import RejectLog
    from vplatoon.inputs import read_table

    from ..client.publisher import Publisher
    from .feeding import named_sites, play

    if speed is not None and not speed > 0:
        raise InputError(f"--speed must be above 0: {speed}")
    reading = files.reading()
    with (
        Publisher(kafka.connection(), topic=input_topic) as publisher,
        RejectLog(rejects, inputs) as log,
    ):
        with progress("reading") as update:
            table = in_order(read_table(inputs, reading, log, update), order)
        with progress("publishing") as update:
            play(publisher, table, order, speed, update)
        sites = sorted(table.site.trimmed().names) or [reading.site or DEFAULT_SITE]
        publisher.end(*sites)
    sent = counted(len(table), "sighting")
    say(f"published {sent}, and ended {named_sites(sites)}{log.summary()}")
