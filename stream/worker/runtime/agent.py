"""The Faust agent, whose events are whole batches of records.

Left to its defaults, Faust spends some 200 µs on each record, empties its queues at a rebalance,
and restarts an agent that fails at the record after. So this agent pulls its batches through a
channel that holds none, and its first failure is its last.
"""

import asyncio
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable
from typing import Any, Generic, TypeVar

import faust

Batch = TypeVar("Batch")


def _channel_of(app: faust.App, batches: AsyncIterator[Any]) -> faust.Channel:
    # Faust copies a channel by calling its class, so the class must know the source.
    class Pulled(faust.Channel):
        async def __anext__(self) -> Any:
            return await anext(batches)

    return Pulled(app)


class Agent(Generic[Batch]):
    """Faust starts `work` with the app, on a stream of the `batches`."""

    def __init__(
        self,
        app: faust.App,
        batches: AsyncIterator[Batch],
        work: Callable[[AsyncIterable[Batch]], Awaitable[None]],
    ) -> None:
        self._work = work
        self._task: asyncio.Future[None] | None = None
        self._begun = asyncio.Event()
        app.agent(_channel_of(app, batches), name="mine")(self._run)

    @property
    def has_begun(self) -> bool:
        return self._begun.is_set()

    async def finished(self) -> None:
        """Wait for the work to end, and raise what it raised. Cancelling this cancels the work."""
        await self._begun.wait()
        assert self._task is not None
        await self._task

    async def _run(self, stream: AsyncIterable[Batch]) -> None:
        if self._task is None:
            self._task = asyncio.ensure_future(self._work(stream))
            self._begun.set()
        # The outcome goes to `finished`. Faust would answer an exception with a restart.
        await asyncio.wait([self._task])
