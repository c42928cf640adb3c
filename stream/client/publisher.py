"""Sending sightings to the workers."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from itertools import islice
from typing import Any, Self
from uuid import uuid4

import msgspec
from kafka import KafkaProducer

from vplatoon.errors import InputError
from vplatoon.model import DEFAULT_SITE, Sighting, to_id
from vplatoon.table import NO_EXIT, SightingTable
from vplatoon.times import MICROS

from ..wire import EndMarker
from .cluster import Cluster, explained, open_client
from .connection import Connection

ROWS_PER_RECORD = 1000
#: `send` waits while this much is on its way, so that a slow broker cannot fill the memory.
_MOST_UNCONFIRMED_BYTES = 16 * 2**20
_ROWS_AT_ONCE = 20 * ROWS_PER_RECORD


class _Unchecked(msgspec.Struct, omit_defaults=True, gc=False):
    """A `Sighting` without its checks, which the rows of a table have passed."""

    object: str
    camera: str
    enter: float
    exit: float | None = None
    site: str = DEFAULT_SITE


class Publisher:
    """Packs sightings into records keyed by site. Use it in a `with` block, from one thread.

    Records leave in the background. If one cannot be delivered within `timeout` seconds, the next
    call raises `BrokerError`. `topic` names an existing topic to use for PREFIX.sightings.
    """

    def __init__(
        self,
        connection: Connection | str = Connection(),  # noqa: B008
        *,
        topic: str | None = None,
        timeout: float = 120.0,
    ) -> None:
        self._connection = Connection.of(connection)
        with closing(Cluster(self._connection)) as cluster:
            self._topic = cluster.input_topic(topic)
        self._failure: Exception | None = None
        self._unconfirmed = 0
        self._producer = open_client(
            KafkaProducer,
            self._connection,
            batch_size=self._topic.batch_bytes // 4,
            delivery_timeout_ms=round(timeout * 1000),
            request_timeout_ms=round(min(timeout / 2, 30) * 1000),
            max_block_ms=round(timeout * 1000),
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        if failed:
            self._producer.close(timeout=2)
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
        for table in _tables(sightings):
            for site, rows in table.by_site():
                key = site.encode()
                for value in _packed(_rows(rows), self.record_limit - len(key)):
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
            for partition in range(self._topic.partitions):
                self._produce(marker, each.encode(), partition)
        self.flush()

    def flush(self) -> None:
        """Wait until Kafka holds everything sent so far."""
        self._producer.flush()
        self._unconfirmed = 0
        self._raise_failure()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._producer.close(timeout=2)

    def _produce(self, value: bytes, key: bytes, partition: int | None) -> None:
        self._raise_failure()
        with explained(self._connection, f"write to {self._topic.name}"):
            delivery = self._producer.send(self._topic.name, value, key, partition=partition)
        delivery.add_errback(self._note_failure)
        self._unconfirmed += len(value) + 500
        if self._unconfirmed > _MOST_UNCONFIRMED_BYTES:
            self.flush()

    def _note_failure(self, error: Exception) -> None:
        self._failure = self._failure or error

    def _raise_failure(self) -> None:
        if self._failure is not None:
            with explained(self._connection, f"write to {self._topic.name}"):
                raise self._failure


def _tables(sightings: Any) -> Iterator[SightingTable]:
    if isinstance(sightings, SightingTable):
        for low in range(0, len(sightings), _ROWS_AT_ONCE):
            yield sightings.take(slice(low, low + _ROWS_AT_ONCE))
        return
    rows = map(_sighting, [sightings] if isinstance(sightings, Sighting | Mapping) else sightings)
    while len(table := SightingTable.of(islice(rows, _ROWS_AT_ONCE))):
        yield table


def _sighting(row: Any) -> Sighting:
    try:
        return row if isinstance(row, Sighting) else Sighting(**row)
    except TypeError as error:
        raise InputError(f"not a sighting: {error}") from error


def _rows(table: SightingTable) -> list[_Unchecked]:
    enters = (table.enter / MICROS).tolist()
    exits = [None if time == NO_EXIT else time / MICROS for time in table.exit.tolist()]
    objects, cameras, sites = table.object.tolist(), table.camera.tolist(), table.site.tolist()
    return list(map(_Unchecked, objects, cameras, enters, exits, sites))


def _packed(rows: list[_Unchecked], room: int, count: int = ROWS_PER_RECORD) -> Iterator[bytes]:
    for low in range(0, len(rows), count):
        part = rows[low : low + count]
        value = msgspec.json.encode(part)
        if len(value) <= room or len(part) == 1:
            yield value
        else:
            yield from _packed(part, room, (len(part) + 1) // 2)
