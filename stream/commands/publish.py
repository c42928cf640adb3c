"""`vplatoon publish`: send standard input to Kafka."""

import signal
from typing import Annotated

from typer import Option

from vplatoon.cli.console import say
from vplatoon.cli.options.common import (
    RejectsOption,
)
from vplatoon.cli.options.inputs import FeedOptions

from .options import InputTopicOption, KafkaOptions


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
    from .feeding import Pipe, named_sites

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
    say(f"published {sent}{f', and ended {named_sites(pipe.sites)}' if end else ''}{log.summary()}")
