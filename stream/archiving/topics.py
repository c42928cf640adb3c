"""The two topics that an archive follows.

Sightings are taken from PREFIX.sites, and not from the input topic. There they stand as the worker
understood them, under its input options and pseudonyms, and before it has judged any to be late.
The records that a worker repeats need no care here, since the archive drops what it already holds.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator

import msgspec

from vplatoon.incidents.incident import IncidentEvent
from vplatoon.table import SightingTable

from ..client.borrowed import LogRecord
from ..client.cluster import Cluster, explained
from ..client.subscription.log import TopicLog
from ..client.subscription.messages import MessageDecoder
from ..client.subscription.outages import Outage, patiently
from ..client.subscription.reader import Cursor, TopicReader
from ..client.subscription.starting import fresh_place
from ..worker.tasks.framing import unframe
from ..worker.tasks.messages import DECODER, Parcel

log = logging.getLogger("vplatoon")


class FollowedTopic:
    """Reads a topic from its oldest record, or from a `place` that an earlier one gave."""

    def __init__(self, cluster: Cluster, name: str, place: str | None) -> None:
        self.name, self._connection = name, cluster.connection
        self._outage, topic = Outage(cluster.connection, name), TopicLog(cluster.admin, name)

        def begin() -> None:
            topic.refresh()
            self._ends = {partition: topic.end(partition) for partition in topic.leaders}
            if place is None:
                cursors = {n: mark.cursor for n, mark in fresh_place(topic, True, None).items()}
            else:
                cursors = msgspec.json.decode(place, type=dict[int, Cursor])
            self._reader = TopicReader(topic, cursors)

        with explained(self._connection, f"read {name}"):
            patiently(begin)

    @property
    def is_up_to_date(self) -> bool:
        """Whether all that the topic held at the start has been read."""
        return not self._ends

    def place(self) -> str:
        """Where to go on, once all that was read is stored."""
        cursors = {
            partition: cursor._replace(offset=self._restart_at(partition, cursor.offset))
            for partition, cursor in self._reader.cursors.items()
        }
        return msgspec.json.encode(cursors).decode()

    def _restart_at(self, partition: int, offset: int) -> int:
        return offset

    def _start_afresh(self, partition: int) -> None:
        """The partition is not the log that was being read."""

    def _records(self, timeout: float) -> Iterator[tuple[int, LogRecord]]:
        reader = self._reader
        with explained(self._connection, f"read {self.name}"):
            for partition in reader.check():
                self._start_afresh(partition)
            stretches = reader.fetch(timeout)
        self._outage.note(reader.trouble)
        # A log that was cut never reaches its old end. One empty stretch may only be a full answer.
        is_drained = not any(stretch.records for stretch in stretches.values())
        for partition, (records, position) in stretches.items():
            yield from ((partition, record) for record in records)
            last = records[-1] if records else None
            reader.cursors[partition] = reader.cursors[partition].after(last, position)
            if is_drained or position >= self._ends.get(partition, 0):
                self._ends.pop(partition, None)


class SitesTopic(FollowedTopic):
    """PREFIX.sites."""

    def poll(self, timeout: float) -> list[SightingTable]:
        """The sightings that are there, or that come within `timeout` seconds."""
        messages = (unframe(record.value, DECODER) for _, record in self._records(timeout))
        return [message.table() for message in messages if isinstance(message, Parcel)]


class IncidentsTopic(FollowedTopic):
    """PREFIX.incidents."""

    def __init__(self, cluster: Cluster, name: str, place: str | None) -> None:
        super().__init__(cluster, name, place)
        self._decoders: defaultdict[int, MessageDecoder] = defaultdict(MessageDecoder)

    def poll(self, timeout: float) -> list[IncidentEvent]:
        """The announcements that are there, or that come within `timeout` seconds."""
        events = []
        for partition, record in self._records(timeout):
            try:
                message, *_ = self._decoders[partition].decode(record) or [None]
            except ValueError as error:
                log.warning("skipped %s[%d]@%d: %s", self.name, partition, record.offset, error)
                continue
            if isinstance(message, IncidentEvent):
                events.append(message)
        return events

    def _restart_at(self, partition: int, offset: int) -> int:
        return self._decoders[partition].restart_at(offset)

    def _start_afresh(self, partition: int) -> None:
        self._decoders.pop(partition, None)
