"""Reading a live feed and noticing its silences: the only place where a stream meets a clock."""

from collections.abc import Iterable, Iterator
from queue import Empty, Queue
from threading import Thread
from time import monotonic
from typing import NamedTuple

from ..table import SightingTable

_GLANCE = 0.1
#: A shorter pause is a hiccup of whatever writes to the pipe, and must not change the alerts.
_SHORTEST_SILENCE = 1.0
_BATCHES_AHEAD = 2


class Silence(NamedTuple):
    """A site has sent nothing for so many more seconds."""

    site: str
    seconds: float


def listen(batches: Iterable[SightingTable]) -> Iterator[SightingTable | Silence]:
    """The batches as they come, and between them each site's silences.

    Only the time spent waiting for input counts. While there is a backlog, nothing is silent.
    """
    queue: Queue[SightingTable | BaseException | None] = Queue(_BATCHES_AHEAD)
    Thread(target=_read, args=(batches, queue), name="read-feed", daemon=True).start()
    waited = glanced = 0.0
    heard: dict[str, float] = {}
    while True:
        began = monotonic()
        try:
            item = queue.get(timeout=_GLANCE)
        except Empty:
            item = SightingTable.of(())
        # A process that was suspended has not been listening.
        waited += min(monotonic() - began, 2 * _GLANCE)
        if item is None:
            return
        if isinstance(item, BaseException):
            raise item
        if len(item):
            heard.update(dict.fromkeys(item.site.trimmed().names, waited))
            yield item
        if waited >= glanced + _GLANCE:
            for site, since in heard.items():
                if waited - since >= _SHORTEST_SILENCE:
                    was_told = glanced - since >= _SHORTEST_SILENCE
                    yield Silence(site, waited - (glanced if was_told else since))
            glanced = waited


def _read(
    batches: Iterable[SightingTable], queue: "Queue[SightingTable | BaseException | None]"
) -> None:
    try:
        for batch in batches:
            queue.put(batch)
    except BaseException as error:
        queue.put(error)
    else:
        queue.put(None)
