"""Timing a live feed: the only place where a stream meets a clock."""

from collections.abc import Container, Iterable, Iterator
from time import monotonic
from typing import NamedTuple

from ..inputs.files.ahead import Waited, with_waits
from ..table import SightingTable

_GLANCE = 0.1
#: A shorter pause is a hiccup of whatever writes to the pipe, and must not change the alerts.
_SHORTEST_SILENCE = 1.0


class Passed(NamedTuple):
    """So many more seconds went by for a site. They were `silent` if it sent nothing."""

    seconds: float
    site: str
    silent: bool


def listen(
    batches: Iterable[SightingTable], running: Container[str]
) -> Iterator[SightingTable | Passed]:
    """The batches as they come, and between them the time that passed for each running site.

    Only the time spent waiting for input counts. While there is a backlog, no time passes.
    """
    waited, glanced, began = 0.0, 0.0, monotonic()
    #: When each site was last heard, and up to when it has been told the time.
    sites: dict[str, tuple[float, float]] = {}
    for batch in with_waits(batches, _GLANCE):
        # A process that was suspended has not been listening.
        waited += min(monotonic() - began, 2 * _GLANCE)
        if not isinstance(batch, Waited) and len(batch):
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
