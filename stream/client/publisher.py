"""Sending sightings to the workers."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from threading import Lock
from typing import Any, NoReturn, Self
from uuid import uuid4

import msgspec
from kafka import errors

from vplatoon.errors import InputError
from vplatoon.model import DEFAULT_SITE, Sighting, to_id
from vplatoon.table import SightingTable

from ..wire import EndMarker
from .cluster import Cluster, explained
from .connection import Connection
from .failures import BrokerError, Unreachable
from .publishing.lookout import Lookout
from .publishing.packing import packed
from .publishing.producers import open_producer
from .topics.checks import problems

log = logging.getLogger("vplatoon")

#: `send` waits while this much is on its way, so that a slow broker cannot fill the memory.
_MOST_UNCONFIRMED_BYTES = 16 * 2**20


class Publisher:
    """Packs sightings into records keyed by site. Use it in a `with` block, from one thread.

    Records leave in the background. If one cannot be delivered within `timeout` seconds, the next
    call raises `BrokerError`; meanwhile the logger "vplatoon" is told why it waits.
    `topic` names an existing topic to use for PREFIX.sightings.
    """

    def __init__(
        self,
        connection: Connection | str = Connection(),  # noqa: B008
        *,
        topic: str | None = None,
        timeout: float = 120.0,
    ) -> None:
        self._connection = Connection.of(connection)
        self._timeout, self._counting = timeout, Lock()
        self._failure: Exception | None = None
        self._sent = self._delivered = self._unconfirmed = 0
        with ExitStack() as stack:
            cluster = Cluster(self._connection)
            stack.callback(cluster.close)
            self._topic = found = cluster.input_topic(topic)
            for problem in problems(found):
                log.warning("%s", problem)
            producer = open_producer(
                self._connection,
                batch_size=found.batch_bytes // 4,
                # A request holds the batches of several partitions, and brokers limit it too.
                max_request_size=found.batch_bytes,
                delivery_timeout_ms=round(timeout * 1000),
                request_timeout_ms=round(min(timeout / 2, 60) * 1000),
                max_block_ms=round(timeout * 1000),
            )
            self._producer = stack.enter_context(producer)
            self._lookout = Lookout(cluster, found, lambda: (self._sent, self._delivered))
            stack.callback(self._lookout.close)
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        if failed:
            self._resources.close()
        else:
            self.close()

    @property
    def record_limit(self) -> int:
        """The most bytes that one record's key and value may have together."""
        return self._topic.record_bytes

    def send(
        self, sightings: Sighting | Iterable[Sighting | Mapping[str, Any]] | SightingTable
    ) -> None:
        """Send one sighting or many, in their order. A mapping has the fields of `Sighting`."""
        for key, value in packed(sightings, self.record_limit):
            self.send_record(value, key)

    def send_record(self, value: bytes, key: bytes = DEFAULT_SITE.encode()) -> None:
        """Send a message as it is. Those with the same key stay in order."""
        if len(key) + len(value) > self.record_limit:
            raise InputError(f"a record has {len(value):,} bytes; {self.record_limit:,} fit")
        self._produce(value, key, None)

    def end(self, site: str = DEFAULT_SITE, *more: str) -> None:
        """Say that a site's input is over: all is mined and closed, and an `end` alert follows."""
        sites = [to_id(each, "site") for each in (site, *more)]
        self.flush()
        for each in sites:
            marker = msgspec.json.encode(EndMarker("end", each, uuid4().hex))
            # A copy on each partition parts what came before from what a later run sends.
            for partition in sorted(self._partitions()):
                self._produce(marker, each.encode(), partition)
        self.flush()

    def flush(self) -> None:
        """Wait until Kafka holds everything sent so far."""
        while self._delivered < self._sent:
            with suppress(errors.KafkaTimeoutError):
                self._producer.flush(timeout=0.5)
            self._raise_failure()
        self._unconfirmed = 0

    def close(self) -> None:
        """Flush, and let go of Kafka."""
        try:
            self.flush()
        finally:
            self._resources.close()

    def _partitions(self) -> set[int]:
        """Those that the producer can have written to, which may be more than at the start."""
        with explained(self._connection, f"write to {self._topic.name}"):
            return set(self._producer.partitions_for(self._topic.name))

    def _produce(self, value: bytes, key: bytes, partition: int | None) -> None:
        self._raise_failure()
        self._sent += 1
        try:
            delivery = self._producer.send(self._topic.name, value, key, partition=partition)
        except errors.KafkaError as error:
            self._sent -= 1
            self._raise(error)
        delivery.add_both(self._note_outcome)
        self._unconfirmed += len(value) + 500
        if self._unconfirmed > _MOST_UNCONFIRMED_BYTES:
            self.flush()

    def _note_outcome(self, outcome: object) -> None:
        if isinstance(outcome, Exception):
            self._failure = self._failure or outcome
        else:
            with self._counting:  # The producer's thread calls this, and sometimes ours does.
                self._delivered += 1

    def _raise_failure(self) -> None:
        # kafka-python can lose track of a record that times out, and then never reports it.
        if self._failure is None and self._lookout.stuck_for > self._timeout:
            self._failure = errors.KafkaTimeoutError()
        if self._failure is not None:
            self._raise(self._failure)

    def _raise(self, error: Exception) -> NoReturn:
        doing = f"write to {self._topic.name}"
        if self._lookout.last_problem and isinstance(error, errors.KafkaTimeoutError):
            raise Unreachable(f"cannot {doing} in time: {self._lookout.last_problem}") from error
        if isinstance(error, errors.MessageSizeTooLargeError):
            cause = "a record is larger than its max.message.bytes; with DescribeConfigs they fit"
            raise BrokerError(f"cannot {doing}: {cause}") from error
        with explained(self._connection, doing):
            raise error
