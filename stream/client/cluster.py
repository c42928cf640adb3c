"""Opening kafka-python's clients with a clear error, and finding or creating topics."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from .connection import DEFAULT_PARTITIONS, Connection
from .failures import BrokerError, Unreachable
from .greeting import greet
from .topics.topic import Topic, id_of

log = logging.getLogger("vplatoon")

#: Small segments that roll often let the cleaner keep short what a new owner must read. Managed
#: services refuse some of these settings, so each set is tried in turn.
_COMPACTED: list[dict[str, str]] = [
    {
        "cleanup.policy": "compact",
        "segment.bytes": str(32 * 2**20),
        "segment.ms": str(600_000),
        "min.cleanable.dirty.ratio": "0.1",
        "delete.retention.ms": str(600_000),
    },
    {"cleanup.policy": "compact", "segment.bytes": str(50 * 2**20)},
    {"cleanup.policy": "compact"},
]
_BAD_SETTINGS = errors.PolicyViolationError, errors.InvalidConfigurationError
#: How long a new topic may take to appear, and a partition to get a leader.
_SETTLING_SECONDS = 10.0

Client = TypeVar("Client")


def open_client(kind: type[Client], connection: Connection, **settings: Any) -> Client:
    """A kafka-python admin client, producer or consumer."""
    settings |= {"bootstrap_timeout_ms": 10_000, "reconnect_backoff_max_ms": 1000}
    with explained(connection, "open a client"):
        return kind(**settings, **connection.client_settings())


@contextmanager
def explained(connection: Connection, doing: str) -> Iterator[None]:
    """Turn kafka-python's errors into one line: `Unreachable` if waiting may help."""
    try:
        yield
    except errors.KafkaError as error:
        kind = Unreachable if error.retriable else BrokerError
        raise kind(f"cannot {doing} on Kafka at {connection.broker}: {_cause(error)}") from error


def _cause(error: errors.KafkaError) -> str:
    name = type(error).__name__
    if isinstance(error, errors.AuthorizationError):
        return f"this user is not allowed to ({name})"
    if isinstance(error, errors.KafkaTimeoutError | errors.KafkaConnectionError):
        return "it does not answer"
    reason = getattr(error, "error_message", None) or getattr(error, "description", None)
    return f"{reason.rstrip('.')} ({name})" if reason else name


class Cluster:
    """The topics of one prefix. `replication` is the broker's default unless given."""

    def __init__(
        self,
        connection: Connection,
        partitions: int = DEFAULT_PARTITIONS,
        replication: int | None = None,
    ) -> None:
        self.connection, self.partitions, self.replication = connection, partitions, replication
        greet(connection)
        self.admin = open_client(KafkaAdminClient, connection, request_timeout_ms=30_000)

    def close(self) -> None:
        self.admin.close()

    def ids(self, names: Iterable[str]) -> dict[str, str]:
        """The ids of those topics that exist. They are empty if the broker gives topics none."""
        return {name: id_of(found) or "" for name, found in self._metadata(list(names)).items()}

    def find(self, name: str) -> Topic | None:
        """Describe a topic if it exists."""
        if (found := self._metadata([name]).get(name)) is None:
            return None
        resource = ConfigResource(ConfigResourceType.TOPIC, name)
        with explained(self.connection, f"read the settings of {name}"):
            try:
                answer = self.admin.describe_configs([resource], config_filter="all")
            except errors.IncompatibleBrokerVersion:
                log.warning("this broker shows no topic's settings; check those of %s", name)
                return Topic.described(found, {})
        entries = answer.get("topic", {}).get(name, {})
        # kafka-python hides a refusal, and gives no settings instead.
        return Topic.described(found, {key: each["value"] for key, each in entries.items()} or None)

    def input_topic(self, name: str | None) -> Topic:
        """Our own is created on first use. Another must exist, so that a typo is noticed."""
        if name is None or name == self.connection.topic("sightings"):
            return self.topic(self.connection.topic("sightings"))
        if not self.ids([name]):
            raise BrokerError(f"there is no topic {name} on {self.connection.broker}")
        return self._when_ready(name)

    def topic(self, name: str, compacted: bool = False, partitions: int | None = None) -> Topic:
        """Describe a topic, creating it if need be. One that exists is taken as it is."""
        if not self.ids([name]):
            with explained(self.connection, f"create {name}"):
                self._create(name, partitions or self.partitions, _COMPACTED if compacted else [{}])
        return self._when_ready(name)

    def _metadata(self, names: list[str]) -> dict[str, dict[str, Any]]:
        with explained(self.connection, f"describe {', '.join(names)}"):
            answers = self.admin.describe_topics(names)
        for answer in answers:
            error = errors.for_code(answer["error_code"])
            if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
                with explained(self.connection, f"describe {answer['name']}"):
                    raise error
        return {answer["name"]: answer for answer in answers if not answer["error_code"]}

    def _create(self, name: str, partitions: int, choices: list[dict[str, str]]) -> None:
        if self.replication and self.replication >= 3:
            # Otherwise a write that only one broker holds could count as safe.
            choices = [*({**each, "min.insync.replicas": "2"} for each in choices), choices[-1]]
        for configs in choices:
            refusal = self._refusal_to_create(name, partitions, configs)
            if refusal is None or isinstance(refusal, errors.TopicAlreadyExistsError):
                return
            if configs is choices[-1] or not isinstance(refusal, _BAD_SETTINGS):
                raise refusal
            log.warning("Kafka refused %s: %s; trying with fewer settings", name, _cause(refusal))

    def _refusal_to_create(
        self, name: str, partitions: int, configs: Mapping[str, str]
    ) -> errors.KafkaError | None:
        shape = {"num_partitions": partitions, "replication_factor": self.replication or -1}
        # Were it to raise, kafka-python would bury the broker's reason in a dump of the request.
        answer = self.admin.create_topics({name: {**shape, "configs": configs}}, raise_errors=False)
        (result,) = answer["topics"]
        if not result["error_code"]:
            return None
        refusal = errors.for_code(result["error_code"])()
        refusal.error_message = result.get("error_message")
        return refusal

    def _when_ready(self, name: str) -> Topic:
        deadline = time.monotonic() + _SETTLING_SECONDS
        while True:
            topic, is_overdue = self.find(name), time.monotonic() > deadline
            # A broker that has not heard of a new topic yet gives no settings for it either.
            is_known = topic and (topic.configs is not None or topic.is_secret or is_overdue)
            if topic and is_known and not topic.leaderless:
                return topic
            if is_overdue:
                why = topic.why_offline() if topic else "it has not appeared yet"
                raise Unreachable(f"cannot use {name} on Kafka at {self.connection.broker}: {why}")
            time.sleep(0.05)
