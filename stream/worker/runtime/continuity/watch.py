"""Watching the topics' ids while the worker runs, and bringing back those that are deleted."""

import asyncio
import logging
import time

from vplatoon.errors import VPlatoonError

from ....client.cluster import Cluster
from ..patience import in_thread, patiently
from ..reporting.monitor import Monitor
from ..settings import Topics

log = logging.getLogger("vplatoon")

_LOOK_SECONDS = 1.0
#: Whoever deleted a topic may be about to create it again, with settings of their own.
_GRACE_SECONDS = 5.0


class TopicWatch:
    """`topics` is replaced whenever one of them has been made anew."""

    def __init__(self, cluster: Cluster, topics: Topics, monitor: Monitor) -> None:
        self.topics = self._first = topics
        self._cluster, self._monitor = cluster, monitor
        self._former: set[str] = set()
        self._looking = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            await self.refresh()

    async def refresh(self) -> None:
        """Return once all the topics are there and fit for use, however long that takes."""
        async with self._looking:
            since = time.monotonic()
            while problem := await self._look(time.monotonic() > since + _GRACE_SECONDS):
                if problem != self._monitor.problem:
                    log.error("waiting: %s", problem)
                self._monitor.problem = problem
                await asyncio.sleep(_LOOK_SECONDS / 2)
            self._monitor.problem = None

    async def add_incidents(self) -> None:
        """Open the incidents topic, for a lane that another worker has told to write there."""
        async with self._looking:
            name = self._cluster.connection.topic("incidents")
            topic = await patiently("", lambda: in_thread(lambda: self._cluster.topic(name)))
            self.topics = self.topics._replace(incidents=topic)

    def has_lost(self, name: str, partition: int) -> bool:
        """Whether the input was made anew without a partition that we have yet to give up."""
        topic = self.topics.input
        is_new = name == topic.name and topic.id != self._first.input.id
        return is_new and partition >= topic.partitions

    async def _look(self, may_create: bool) -> str | None:
        """What is wrong, if anything."""
        known = self.topics.ids
        ids = await patiently("", lambda: in_thread(lambda: self._cluster.ids(known)))
        # A broker that lags behind the others may still give a former id.
        changed = [name for name in known if ids.get(name) not in {known[name], *self._former}]
        if (missing := [name for name in known if name not in ids]) and not may_create:
            return f"someone has deleted {', '.join(missing)}"
        if changed:
            try:
                self.topics = await in_thread(lambda: self.topics.reopen(self._cluster))
            except VPlatoonError as error:
                return str(error)
            self._former |= set(known.values()) - set(self.topics.ids.values())
        elif self.topics.input.id != self._first.input.id:
            await self._count_partitions()
        return None

    async def _count_partitions(self) -> None:
        name = self.topics.input.name
        found = await patiently("", lambda: in_thread(lambda: self._cluster.find(name)))
        if found and found.id == self.topics.input.id and found != self.topics.input:
            self.topics = self.topics._replace(input=found)
