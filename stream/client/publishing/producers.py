"""kafka-python's producer, made safe to leave running and to close."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaProducer, errors

from ..borrowed import never_create_topics
from ..cluster import open_client
from ..connection import IDLE_MS, Connection


@contextmanager
def open_producer(connection: Connection, **settings: Any) -> Iterator[KafkaProducer]:
    """A producer that creates no topics. At the end, what is on its way gets 2 s to arrive."""
    settings |= {"metadata_max_age_ms": IDLE_MS, "metrics_enabled": False}
    producer = open_client(KafkaProducer, connection, **settings)
    try:
        never_create_topics(producer)
        yield producer
    finally:
        # Given a timeout that runs out, `close` would raise and leave its thread running.
        with suppress(errors.KafkaTimeoutError):
            producer.flush(timeout=2)
        with suppress(errors.KafkaTimeoutError):
            producer.close(timeout=0)
