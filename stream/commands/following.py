"""What `vplatoon alerts` does with a subscriber."""

import signal
import time
from collections.abc import Callable, Iterable
from threading import Event
from typing import TextIO

from vplatoon.cli.console import say
from vplatoon.cli.options.common import Format, Only, keep_only
from vplatoon.model import Alert, ClosedAlert, PlatoonAlert
from vplatoon.outputs.results import AlertWriter

from ..client.connection import BrokerError
from ..client.subscriber import Subscriber

#: After so many seconds without an alert, ask whether Kafka is still there.
_CHECK_SECONDS = 5.0


class Selection:
    """Writes the platoons that have any of `objects` and any of `cameras`, and all other alerts."""

    def __init__(
        self,
        out: TextIO,
        format: Format,
        only: Only | None,
        objects: Iterable[str],
        cameras: Iterable[str],
    ) -> None:
        self._writer, self._only = AlertWriter(out, format), only
        self._objects, self._cameras = set(objects), set(cameras)

    def write(self, alerts: list[Alert]) -> None:
        if wanted := list(filter(self._is_wanted, keep_only(alerts, self._only))):
            self._writer.write(wanted)

    def _is_wanted(self, alert: Alert) -> bool:
        if not isinstance(alert, PlatoonAlert | ClosedAlert):
            return True
        pairs = (self._objects, alert.objects), (self._cameras, alert.route)
        return not any(wanted and wanted.isdisjoint(present) for wanted, present in pairs)


def follow(subscriber: Subscriber, write: Callable[[list[Alert]], None]) -> int:
    """Write alerts until the subscriber is finished or SIGTERM comes. Count the overloads."""
    stop, overloads = Event(), 0
    heard_at, was_lost = time.monotonic(), False
    previous = signal.signal(signal.SIGTERM, lambda *_: stop.set())
    try:
        while not subscriber.finished and not stop.is_set():
            if alerts := subscriber.poll(0.5):
                write(alerts)
                overloads += sum(alert.type == "overload" for alert in alerts)
            if alerts or time.monotonic() > heard_at + _CHECK_SECONDS:
                is_lost = not alerts and not _answers(subscriber)
                if is_lost != was_lost:
                    say("Kafka does not answer; waiting for it" if is_lost else "Kafka is back")
                heard_at, was_lost = time.monotonic(), is_lost
    finally:
        signal.signal(signal.SIGTERM, previous)
    return overloads


def _answers(subscriber: Subscriber) -> bool:
    try:
        subscriber.check()
    except BrokerError:
        return False
    return True
