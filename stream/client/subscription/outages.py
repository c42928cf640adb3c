"""Waiting for Kafka, and saying so."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from kafka import errors

from ..connection import Connection
from ..failures import Unreachable
from .log import PATIENCE
from .reader import may_pass

log = logging.getLogger("vplatoon")

T = TypeVar("T")

#: Seconds before trouble is worth a warning, and between reminders.
_WARN_AFTER, _REMIND_EVERY = 3.0, 300.0


def patiently(attempt: Callable[[], T]) -> T:
    """Try for a short while: a topic that has just been made is not known everywhere at once."""
    deadline = time.monotonic() + 4 * PATIENCE
    while True:
        try:
            return attempt()
        except (errors.KafkaError, Unreachable) as error:
            is_passing = isinstance(error, Unreachable) or may_pass(error)
            if not is_passing or time.monotonic() > deadline:
                raise
        time.sleep(0.1)


class Outage:
    """Warns when a topic cannot be read, now and then while that lasts, and when it is over."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self._broker, self._topic = connection.broker, topic
        self._warned_at = 0.0
        #: In words, or "" while all is well.
        self.problem = ""

    def note(self, trouble: tuple[errors.KafkaError, float] | None) -> None:
        """Take the latest error, with the time since when nothing could be read."""
        now = time.monotonic()
        if trouble is None:
            if self.problem:
                log.warning("Kafka is back, with %s", self._topic)
            self.problem = ""
        elif now >= trouble[1] + _WARN_AFTER:
            problem = self._in_words(trouble[0])
            if problem != self.problem or now >= self._warned_at + _REMIND_EVERY:
                log.warning("%s; waiting for it", problem)
                self.problem, self._warned_at = problem, now

    def _in_words(self, error: errors.KafkaError) -> str:
        if isinstance(error, errors.UnknownTopicOrPartitionError | errors.UnknownTopicIdError):
            return f"{self._topic} has been deleted, and a worker must make it anew"
        if isinstance(error, errors.LeaderNotAvailableError):
            return f"{self._topic} has a partition whose brokers are all down"
        if isinstance(error, errors.BrokerResponseError) and not isinstance(
            error, errors.RequestTimedOutError
        ):
            return f"Kafka cannot give {self._topic} just now ({type(error).__name__})"
        return f"Kafka does not answer at {self._broker}"
