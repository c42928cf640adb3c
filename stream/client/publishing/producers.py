"""kafka-python's producer, made safe to leave running and to close."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaProducer, errors

from ..borrowed import abandon_records, never_create_topics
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
        try:
            producer.close(timeout=2)
        except errors.KafkaTimeoutError:
            abandon_records(producer)
