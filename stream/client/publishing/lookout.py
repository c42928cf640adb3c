"""Watching a publisher's topic, since kafka-python retries a record without saying why."""

import logging
import time
from collections.abc import Callable
from threading import Event, Thread

from ..cluster import Cluster
from ..failures import BrokerError
from ..topics.topic import Topic

log = logging.getLogger("vplatoon")

_LOOK_EVERY = 2.5


class Lookout:
    """Warns when records are stuck, and when their topic is deleted or made anew.

    `progress` gives how many records were sent, and how many of them were delivered.
    """

    def __init__(
        self, cluster: Cluster, topic: Topic, progress: Callable[[], tuple[int, int]]
    ) -> None:
        self._cluster, self._progress = cluster, progress
        self._topic, self._problem = topic, ""
        #: Why records were last stuck, or "".
        self.last_problem = ""
        self._was_missing, self._most_partitions = False, topic.partitions
        self._stuck: tuple[int, float] | None = None
        self._closed = Event()
        self._thread = Thread(target=self._watch, name="vplatoon-lookout", daemon=True)
        self._thread.start()

    @property
    def stuck_for(self) -> float:
        """For at least so many seconds, records have waited and none was delivered."""
        stuck = self._stuck
        return time.monotonic() - stuck[1] if stuck and stuck[0] == self._progress()[1] else 0.0

    def close(self) -> None:
        """Stop looking."""
        self._closed.set()
        self._thread.join(0.1)

    def _watch(self) -> None:
        sent = delivered = 0
        while not self._closed.wait(_LOOK_EVERY):
            was_sent, was_delivered = sent, delivered
            sent, delivered = self._progress()
            is_stuck = delivered == was_delivered < was_sent
            if is_stuck and not self.stuck_for:
                self._stuck = delivered, time.monotonic() - _LOOK_EVERY
            if sent == was_sent and not is_stuck and not self._problem:
                continue
            try:
                cause = self._look()
            except BrokerError as error:
                cause = str(error)
            except Exception:
                if not self._closed.is_set():  # Closing breaks off a look in many ways.
                    raise
            if not self._closed.is_set():
                self._report(cause if is_stuck else "")

    def _report(self, problem: str) -> None:
        if problem and problem != self._problem:
            log.warning("records are waiting, and are tried again: %s", problem)
            self.last_problem = problem
        elif self._problem and not problem:
            log.warning("records are no longer waiting for %s", self._topic.name)
        self._problem = problem

    def _look(self) -> str:
        """What would keep records from the topic just now."""
        name = self._topic.name
        found = self._cluster.find(name)
        if found is None and self._was_missing:
            # Whoever deleted it has had a moment to make it anew, with settings of their own.
            found = self._cluster.input_topic(name)
        self._was_missing = found is None
        if found is None:
            return f"{name} has been deleted"
        if found.id != self._topic.id:
            log.warning("%s was made anew: what no worker had read of the old topic is lost", name)
        self._topic = found
        self._most_partitions = max(self._most_partitions, found.partitions)
        if found.partitions < self._most_partitions:
            return f"{name} no longer has their partition; start this publisher again"
        if found.leaderless:
            return found.why_offline()
        return (
            f"Kafka answers, but does not take them. Check that {name} has min.insync.replicas "
            "brokers up, and a max.message.bytes well under the brokers' socket.request.max.bytes"
        )
