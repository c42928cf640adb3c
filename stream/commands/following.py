"""The loop in which a command follows a subscriber."""

import signal
from collections.abc import Callable
from threading import Event
from typing import Any

from vplatoon.collector import collector_narrowed

from ..client.subscriber import Subscriber


def follow(
    subscriber: Subscriber,
    write: Callable[[list[Any]], object],
    on_feed: Callable[[str], object] | None = None,
    *,
    stop: Event | None = None,
    limit: int | None = None,
) -> None:
    """Write what comes, until the subscriber is finished or SIGTERM sets `stop`.

    `write` is called twice a second or more, with at most `limit` items and often with none.
    `on_feed` is told the problem when Kafka is lost, and "" when it is back.
    """
    stopping, problem = stop or Event(), ""
    previous = signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    try:
        with collector_narrowed():
            while not subscriber.finished and not stopping.is_set():
                write(subscriber.poll(0.5, limit))
                if on_feed and subscriber.problem != problem:
                    on_feed(problem := subscriber.problem)
    finally:
        signal.signal(signal.SIGTERM, previous)
