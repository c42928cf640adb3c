"""`vplatoon worker`: mine the sightings on Kafka."""

from typing import Annotated

from msgspec.structs import replace
from typer import Option

from vplatoon.cli.options.common import StreamOptions
from vplatoon.cli.options.incidents import (
    IgnoreOption,
    MinScoreOption,
    read_ignored,
    wants_incidents,
)
from vplatoon.cli.options.inputs import FeedOptions
from vplatoon.errors import InputError

from ..worker.options import WorkerOptions
from .options import InputTopicOption, KafkaOptions


def worker(
    kafka: KafkaOptions,
    mining: StreamOptions,
    feed: FeedOptions,
    options: WorkerOptions,
    input_topic: InputTopicOption = None,
    incidents: Annotated[
        bool, Option("--incidents", help="Also publish incidents, on PREFIX.incidents.")
    ] = False,
    min_score: MinScoreOption = None,
    ignore: IgnoreOption = None,
) -> None:
    """Mine the sightings on Kafka and publish the alerts, until stopped."""
    connection, params, reading = kafka.connection(), mining.params(), feed.reading()
    least = (min_score or 0.0) if wants_incidents(incidents, min_score) else None
    if ignore and least is None:
        raise InputError("--ignore does nothing without --incidents")
    ignored = sorted(map(reading.pseudonym, read_ignored(ignore)))

    from ..worker.runtime.service import Worker
    from ..worker.tasks.messages import Tune

    tuning = Tune(params.repair, least, ignored)
    Worker(connection, replace(params, repair=0.0), tuning, reading, input_topic, options).run()
