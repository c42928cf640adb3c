"""Opening kafka-python's clients with a clear error, and finding or creating topics."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.partitioner.default import murmur2

from .connection import DEFAULT_PARTITIONS, BrokerError, Connection
from .greeting import greet

#: The largest batch of records that we write, if the topic allows as much.
MAX_BATCH_BYTES = 900_000

#: Small segments that roll often, so that the cleaner keeps short what a new owner must read.
_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.bytes": str(32 * 2**20),
    "segment.ms": str(600_000),
    "min.cleanable.dirty.ratio": "0.1",
    "delete.retention.ms": str(600_000),
}

Client = TypeVar("Client")


class Topic(NamedTuple):
    name: str
    partitions: int
    batch_bytes: int

    @property
    def record_bytes(self) -> int:
        """Room for a key and a value, once the batch's and the record's headers are in."""
        return self.batch_bytes - 160

    def partition_of(self, key: bytes) -> int:
        """As Kafka's own producers choose it."""
        return int(murmur2(key) & 0x7FFFFFFF) % self.partitions


def open_client(kind: type[Client], connection: Connection, **settings: Any) -> Client:
    """A kafka-python admin client, producer or consumer."""
    settings |= {"bootstrap_timeout_ms": 10_000, "reconnect_backoff_max_ms": 1000}
    with explained(connection, "open a client"):
        return kind(**settings, **connection.client_settings())


@contextmanager
def explained(connection: Connection, doing: str) -> Iterator[None]:
    """Turn kafka-python's errors into one line."""
    try:
        yield
    except errors.KafkaError as error:
        cause = getattr(error, "error_message", None) or type(error).__name__
        if isinstance(error, errors.AuthorizationError):
            cause = f"this user is not allowed to ({type(error).__name__})"
        elif isinstance(error, errors.KafkaTimeoutError | errors.KafkaConnectionError):
            cause = "it does not answer"
        raise BrokerError(f"cannot {doing} on Kafka at {connection.broker}: {cause}") from error


class Cluster:
    """The topics of one prefix. `replication` is the broker's default unless given."""

    def __init__(
        self,
        connection: Connection,
        partitions: int = DEFAULT_PARTITIONS,
        replication: int | None = None,
    ) -> None:
        self.connection = connection
        self._shape = {"num_partitions": partitions, "replication_factor": replication or -1}
        greet(connection)
        self.admin = open_client(KafkaAdminClient, connection, request_timeout_ms=10_000)

    def close(self) -> None:
        self.admin.close()

    def input_topic(self, name: str | None) -> Topic:
        """Our own is created on first use. Another must exist, so that a typo is noticed."""
        if name in (None, self.connection.topic("sightings")):
            return self.topic(self.connection.topic("sightings"))
        with explained(self.connection, f"read {name}"):
            if name not in self.admin.list_topics():
                raise BrokerError(f"there is no topic {name} on {self.connection.broker}")
            return self._describe(name)

    def topic(self, name: str, compacted: bool = False) -> Topic:
        """Describe a topic, creating it if need be."""
        with explained(self.connection, f"open or create {name}"):
            if name not in self.admin.list_topics():
                self._create(name, _COMPACTED if compacted else {})
            if compacted and self._config(name).get("cleanup.policy", "compact") != "compact":
                raise BrokerError(f"{name} must have cleanup.policy=compact, or state will expire")
            return self._describe(name)

    def _create(self, name: str, configs: Mapping[str, str]) -> None:
        try:
            self.admin.create_topics({name: {**self._shape, "configs": configs}})
        except errors.TopicAlreadyExistsError:
            return

    def _describe(self, name: str) -> Topic:
        self.admin.wait_for_topics([name])
        partitions = len(self.admin.describe_topics([name])[0]["partitions"])
        limit = int(self._config(name).get("max.message.bytes", MAX_BATCH_BYTES))
        return Topic(name, partitions, min(limit, MAX_BATCH_BYTES))

    def _config(self, name: str) -> dict[str, str]:
        """Empty if this user may not see it."""
        resource = ConfigResource(ConfigResourceType.TOPIC, name)
        try:
            found = self.admin.describe_configs([resource], config_filter="all")
        except errors.AuthorizationError:
            return {}
        return {key: entry["value"] for key, entry in found["topic"].get(name, {}).items()}
