"""Waiting for Kafka for as long as it is away, while saying so."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from itertools import count
from threading import Thread
from typing import TypeVar

from aiokafka import errors

from ...client.failures import BrokerError, Unreachable

log = logging.getLogger("vplatoon")

#: A small question that has no answer after this long is asked again.
ATTEMPT_SECONDS = 5.0
_PASSING = (
    errors.KafkaTimeoutError,
    errors.KafkaConnectionError,
    errors.KafkaUnavailableError,
    errors.PolicyViolationError,  # How Azure Event Hubs throttles a writer.
)

T = TypeVar("T")


async def patiently(doing: str, attempt: Callable[[], Awaitable[T]], hint: str = "") -> T:
    """Try until it works. Only a refusal is an error. `hint` is for a connection that breaks."""
    for failures in count(1):
        try:
            return await attempt()
        except Unreachable as error:
            log.warning("waiting for Kafka: %s", error)
        except (errors.KafkaError, TimeoutError) as error:
            if not isinstance(error, (*_PASSING, TimeoutError)) and not error.retriable:
                raise BrokerError(f"Kafka refused to {doing}: {reason(error)}") from error
            advice = hint if isinstance(error, errors.KafkaConnectionError) else ""
            log.warning("cannot %s: %s; trying again%s", doing, reason(error), advice)
        await asyncio.sleep(min(0.1 * failures, 1.0))
    raise AssertionError


def reason(error: Exception) -> str:
    """What Kafka said. aiokafka keeps only the kind of an error, and the topic of a refusal."""
    name = type(error).__name__
    if isinstance(error, TimeoutError):
        return "no answer"
    if name.removesuffix("Error").endswith("AuthorizationFailed"):
        return f"this user is not allowed to ({' '.join([name, *map(str, error.args)])})"
    return name


async def in_thread(action: Callable[[], T]) -> T:
    """As `asyncio.to_thread`, but a worker that stops does not wait for the call to time out."""
    outcome: Future[T] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(action())
            except BaseException as error:
                outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(outcome)
