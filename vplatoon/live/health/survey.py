"""Camera health for stored sightings, with nothing mined."""

from collections.abc import Iterable

from ...model import Params
from ...table import SightingTable
from ..time.watermark import site_times
from .monitor import CameraMonitor
from .reports import CameraHealth


def survey(tables: Iterable[SightingTable], lateness: float = 30.0) -> list[CameraHealth]:
    """Each camera's health, by site and name, from sightings in their order of arrival.

    In order of time they still show rates and silences, but no camera is ahead or behind.
    """
    params, sites = Params(lateness=lateness), dict[str, _SiteSurvey]()
    for table in filter(len, tables):
        for site, rows in table.by_site():
            if site not in sites:
                sites[site] = _SiteSurvey(site, params)
            sites[site].take(rows)
    return [health for site in sorted(sites) for health in sites[site].monitor.report()]


class _SiteSurvey:
    """One site's monitor, and the vote on its time, which reads one table for each answer."""

    def __init__(self, site: str, params: Params) -> None:
        self.monitor = CameraMonitor(site, params.lateness)
        self._unread: list[SightingTable] = []
        self._timed = site_times(iter(self._unread.pop, None), params)

    def take(self, table: SightingTable) -> None:
        self._unread.append(table)
        self.monitor.observe(*next(self._timed))
