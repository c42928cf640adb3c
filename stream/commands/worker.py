"""`vplatoon worker`: mine the sightings on Kafka."""

from vplatoon.cli.options.common import (
    StreamOptions,
)
from vplatoon.cli.options.inputs import FeedOptions

from ..worker.options import WorkerOptions
from .options import InputTopicOption, KafkaOptions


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
