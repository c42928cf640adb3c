"""Reading on other threads: to use a second core, and to notice that a pipe is quiet."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import islice
from queue import Empty, Queue
from threading import Event, Thread
from time import monotonic
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_GLANCE = 0.25
_ITEMS_AHEAD = 2
_LONGEST_READ = 2.0


class Waited(NamedTuple):
    """So many seconds went by in waiting for the next item."""

    seconds: float


class _Finished(NamedTuple):
    error: BaseException | None


def read_ahead(items: Iterable[T]) -> Generator[T, None, None]:
    """The same items, each made while the one before is in use. Not for a live feed."""
    # A process that exits while a thread is inside Arrow may abort, so the reader is waited for.
    with closing(with_waits(items, linger=_LONGEST_READ)) as ahead:
        yield from (item for item in ahead if not isinstance(item, Waited))


def map_ahead(work: Callable[[T], R], items: Iterator[T], threads: int) -> Iterator[tuple[T, R]]:
    """Each item with its result, in order. After the first, so many threads do the work."""
    for item in islice(items, 1 if threads else None):
        yield item, work(item)
    if not threads:
        return
    pending: deque[tuple[T, Future[R]]] = deque()
    with ThreadPoolExecutor(threads, "parse") as pool:
        for item in items:
            pending.append((item, pool.submit(work, item)))
            if len(pending) > threads:
                yield pending[0][0], pending.popleft()[1].result()
        yield from ((item, future.result()) for item, future in pending)


def with_waits(
    items: Iterable[T], glance: float = _GLANCE, linger: float = 0.0
) -> Generator[T | Waited, None, None]:
    """The items as they come, and between them, after each `glance`, the time spent waiting.

    If the caller stops early, the item that is being read has `linger` seconds to arrive.
    """
    queue: Queue[Any] = Queue(_ITEMS_AHEAD)
    abandoned, waited = Event(), 0.0
    reader = Thread(target=_fill, args=(queue, items, abandoned), name="read-ahead", daemon=True)
    reader.start()
    try:
        while True:
            began, arrived = monotonic(), []
            with suppress(Empty):
                arrived.append(queue.get(timeout=glance))
            # A process that was suspended has not been waiting.
            waited += min(monotonic() - began, 2 * glance)
            if waited >= glance:
                yield Waited(waited)
                waited = 0.0
            if arrived and isinstance(arrived[0], _Finished):
                if arrived[0].error is not None:
                    raise arrived[0].error
                return
            yield from arrived
    finally:
        abandoned.set()
        while not queue.empty():
            queue.get()
        reader.join(linger)


def _fill(queue: "Queue[Any]", items: Iterable[Any], abandoned: Event) -> None:
    try:
        for item in items:
            queue.put(item)
            if abandoned.is_set():
                return
    except BaseException as error:
        queue.put(_Finished(error))
    else:
        queue.put(_Finished(None))
