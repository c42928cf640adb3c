"""Storing what the service reads and tells, and keeping the archive tidy meanwhile."""

import logging
from collections import Counter
from contextlib import ExitStack, closing
from threading import Event
from time import monotonic

from vplatoon.archive import ArchiveWriter
from vplatoon.incidents.incident import IncidentEvent
from vplatoon.table import SightingTable

from ..client.cluster import Cluster
from ..client.connection import Connection
from ..client.failures import BrokerError, Unreachable
from .topics import FollowedTopic, IncidentsTopic, SitesTopic

log = logging.getLogger("vplatoon")

#: What has been read is stored after so many seconds, or once there are so many rows or events.
_STORE_SECONDS, _STORE_ROWS, _STORE_EVENTS = 2.0, 300_000, 10_000
#: Seconds between looks for a broker or a topic that is not there.
_LOOK_SECONDS = 2.0
#: The longest time between two tidyings, in seconds, and as a share of the time that rows are kept.
_TIDY_SECONDS, _TIDY_SHARE = 300.0, 0.1


class Follower:
    """Follows one prefix into an archive. `counts` says what became of the sightings and events."""

    def __init__(self, writer: ArchiveWriter, connection: Connection) -> None:
        self.counts: Counter[str] = Counter()
        self._writer, self._connection = writer, connection
        self._cluster: Cluster | None = None
        self._sites: SitesTopic | None = None
        self._incidents: IncidentsTopic | None = None
        self._tables: list[SightingTable] = []
        self._events: list[IncidentEvent] = []
        self._due = {"look": 0.0, "store": 0.0, "tidy": 0.0}
        self._waiting_for = ""

    def run(self, stop: Event, once: bool = False) -> None:
        """Follow until `stop` is set or, with `once`, until up to date.

        Old rows expire even while there is no broker. With `once`, that is an error.
        """
        with ExitStack() as resources:
            while not stop.is_set() and not (once and self._is_up_to_date()):
                if monotonic() >= self._due["tidy"]:
                    self._tidy()
                if self._incidents is None and self._is_due("look", _LOOK_SECONDS):
                    self._look(resources, once)
                if self._sites is None:
                    stop.wait(0.2)
                    continue
                self._tables += self._sites.poll(0.3)
                self._events += self._incidents.poll(0) if self._incidents else []
                is_full = (
                    sum(map(len, self._tables)) > _STORE_ROWS or len(self._events) > _STORE_EVENTS
                )
                if is_full or self._is_due("store", _STORE_SECONDS):
                    self._store()
            self._store()

    def _look(self, resources: ExitStack, must_find: bool) -> None:
        """Open the topics that exist. Only a worker creates them, as it knows their shape."""
        sites, incidents = self._connection.topic("sites"), self._connection.topic("incidents")
        try:
            if self._cluster is None:
                self._cluster = resources.enter_context(closing(Cluster(self._connection)))
            found, places = self._cluster.ids([sites, incidents]), self._writer.settings().places
            if self._sites is None:
                if sites not in found:
                    raise Unreachable(f"there is no topic {sites}, which a worker creates")
                self._sites = SitesTopic(self._cluster, sites, places.get(sites))
                log.warning("following %s into %s", sites, self._writer.folder)
            if incidents in found:
                self._incidents = IncidentsTopic(self._cluster, incidents, places.get(incidents))
                log.warning("following %s too", incidents)
        except Unreachable as error:
            if must_find:
                raise BrokerError(str(error)) from error
            if self._sites is None and str(error) != self._waiting_for:
                self._waiting_for = str(error)
                log.warning("%s; waiting for it", error)

    def _store(self) -> None:
        """Store first, and only then note the place: a crash between the two only repeats."""
        self.counts.update(self._writer.add(SightingTable.concat(self._tables))._asdict())
        self.counts["events"] += self._writer.add_incidents(self._events)
        self._tables, self._events = [], []
        self._writer.remember({topic.name: topic.place() for topic in self._topics()})

    def _tidy(self) -> None:
        """Compaction comes last, so the files that it replaces stay for other programs' queries."""
        self.counts["expired"] += self._writer.expire().sightings
        self._writer.compact()
        kept = self._writer.settings().keep_days * 86_400
        self._due["tidy"] = monotonic() + max(1.0, min(_TIDY_SECONDS, kept * _TIDY_SHARE))

    def _is_due(self, task: str, interval: float) -> bool:
        if is_due := monotonic() >= self._due[task]:
            self._due[task] = monotonic() + interval
        return is_due

    def _topics(self) -> list[FollowedTopic]:
        return [topic for topic in (self._sites, self._incidents) if topic is not None]

    def _is_up_to_date(self) -> bool:
        return self._sites is not None and all(topic.is_up_to_date for topic in self._topics())
