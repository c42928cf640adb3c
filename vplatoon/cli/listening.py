"""Reading a feed beside the miner, and timing it: the only place where a stream meets a clock."""

from collections.abc import Container, Generator, Iterable, Iterator
from itertools import takewhile
from queue import Empty, Queue
from threading import Event, Thread
from time import monotonic
from typing import NamedTuple

from ..table import SightingTable

_GLANCE = 0.1
#: A shorter pause is a hiccup of whatever writes to the pipe, and must not change the alerts.
_SHORTEST_SILENCE = 1.0
_BATCHES_AHEAD = 2
_LONGEST_READ = 2.0


class Passed(NamedTuple):
    """So many more seconds went by for a site. They were `silent` if it sent nothing."""

    seconds: float
    site: str
    silent: bool


def read_ahead(
    batches: Iterable[SightingTable], glance: float | None = None
) -> Generator[SightingTable, None, None]:
    """The batches, read on another thread. An empty one comes after each `glance` without any."""
    queue: Queue[SightingTable | BaseException | None] = Queue(_BATCHES_AHEAD)
    unwanted = Event()

    def read() -> None:
        try:
            for batch in takewhile(lambda _: not unwanted.is_set(), batches):
                queue.put(batch)
        except BaseException as error:
            queue.put(error)
        else:
            queue.put(None)

    (reader := Thread(target=read, name="read-feed", daemon=True)).start()
    try:
        while (item := _next(queue, glance)) is not None:
            yield item
    finally:
        # A process that exits while a thread is inside Arrow may abort. A live feed may never
        # send again, so that is not waited for.
        unwanted.set()
        while not queue.empty():
            queue.get()
        reader.join(_LONGEST_READ if glance is None else 0)


def _next(
    queue: "Queue[SightingTable | BaseException | None]", glance: float | None
) -> SightingTable | None:
    try:
        item = queue.get(timeout=glance)
    except Empty:
        return SightingTable.of(())
    if isinstance(item, BaseException):
        raise item
    return item


def listen(
    batches: Iterable[SightingTable], running: Container[str]
) -> Iterator[SightingTable | Passed]:
    """The batches as they come, and between them the time that passed for each running site.

    Only the time spent waiting for input counts. While there is a backlog, no time passes.
    """
    waited, glanced, began = 0.0, 0.0, monotonic()
    #: When each site was last heard, and up to when it has been told the time.
    sites: dict[str, tuple[float, float]] = {}
    for batch in read_ahead(batches, _GLANCE):
        # A process that was suspended has not been listening.
        waited += min(monotonic() - began, 2 * _GLANCE)
        if len(batch):
            for site in batch.site.trimmed().names:
                sites[site] = waited, sites.get(site, (waited, waited))[1]
            yield batch
        if waited >= glanced + _GLANCE:
            glanced, sites = waited, {site: sites[site] for site in sites if site in running}
            for site, (heard, told) in sites.items():
                is_silent = waited - heard >= _SHORTEST_SILENCE
                if heard > told and (is_silent or heard - told >= _SHORTEST_SILENCE):
                    yield Passed(heard - told, site, silent=False)
                    told = heard
                if is_silent:
                    yield Passed(waited - told, site, silent=True)
                    told = waited
                sites[site] = heard, told
        began = monotonic()
