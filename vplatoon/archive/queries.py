"""Asking an archive."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from ..errors import VPlatoonError
from ..incidents.history.companions import companions_in, look_around, own_sightings
from ..incidents.history.results import DEFAULT_APART, DEFAULT_REGULAR_SCORE, Companions, Regulars
from ..incidents.incident import Incident
from ..inputs.archived import read_archive
from ..inputs.archived.delta import DayTable, by_day, date_of
from ..inputs.archived.reading import with_options
from ..inputs.archived.settings import check_key, check_usable, read_settings
from ..inputs.archived.sightings import SIGHTINGS, StoredSightings
from ..inputs.archived.spans import Spans
from ..inputs.options import InputOptions
from ..model import Params
from ..table import SightingTable
from ..times import MICROS, to_micros
from .access_log import AccessLog
from .incidents import INCIDENTS, latest_incidents


class Day(NamedTuple):
    """A UTC day, how many sightings it has, and the times of the first and the last."""

    day: date
    sightings: int
    first: float
    last: float


class Archive:
    """Each call sees the archive as it is then, and any thread may make it.

    Times are Unix seconds, from `since` up to just before `until`. The `key` serves to find a
    plate among pseudonyms, and changes no id that is returned.
    """

    def __init__(self, folder: str | Path, key: bytes | None = None) -> None:
        self.folder, self._options = Path(folder), InputOptions(key=key)
        check_key(self.folder, read_settings(self.folder), self._options)
        check_usable(self.folder)

    def version(self) -> tuple[int, ...]:
        """A value that changes whenever sightings or incidents do."""
        return tuple(DayTable(self.folder, layout).version for layout in (SIGHTINGS, INCIDENTS))

    def days(self) -> list[Day]:
        """The days that have sightings, in order. This reads the table's log alone."""
        return [
            Day(
                date_of(day),
                sum(file.rows for file in files),
                min(file.first for file in files) / MICROS,
                max(file.last for file in files) // 1000 / 1000,
            )
            for day, files in by_day(DayTable(self.folder, SIGHTINGS).files)
        ]

    def batches(
        self, since: float | None = None, until: float | None = None
    ) -> Iterator[SightingTable]:
        """The sightings in time order, in pieces of bounded size."""
        return read_archive(self.folder, InputOptions(), *_period(since, until))

    def sightings(
        self,
        since: float | None = None,
        until: float | None = None,
        order: Literal["enter", "arrival"] = "enter",
    ) -> SightingTable:
        """The sightings by their own time, or in the order in which the archive got them."""
        if order == "enter":
            return SightingTable.concat(list(self.batches(since, until)))
        arrived = StoredSightings(self.folder).as_arrived(Spans.between(*_period(since, until)))
        return with_options(arrived, InputOptions())

    def incidents(self, since: float | None = None, until: float | None = None) -> list[Incident]:
        """The incidents that started then, each as the worker last announced it."""
        return latest_incidents(self.folder, *_period(since, until))

    def companions(
        self,
        vehicle: str,
        params: Params,
        since: float | None = None,
        until: float | None = None,
        apart: float = DEFAULT_APART,
    ) -> Companions:
        """Who travelled with a vehicle, given by its id, or by its plate in any spelling."""
        source = StoredSightings(self.folder, period=Spans.between(*_period(since, until)))
        only_pseudonyms = read_settings(self.folder).pseudonyms is True
        around = look_around(vehicle, source, params, self._options, only_pseudonyms)
        return companions_in(around, params, apart)

    def regulars(
        self,
        params: Params,
        since: float | None = None,
        until: float | None = None,
        min_score: float = DEFAULT_REGULAR_SCORE,
    ) -> Regulars:
        """The groups that keep travelling together. This mines the period several times over."""
        from ..incidents.history.regulars import regulars_in

        return regulars_in(self.sightings(since, until), params, min_score)

    def log_search(self, who: str, view: str, object: str | None = None) -> None:
        """Add a line to the access log, or raise. Keep vehicles' ids out of `who` and `view`."""
        log = AccessLog(self.folder)
        try:
            with log.lock():
                log.add(who, view, self._as_stored(object) if object else None)
        except OSError as error:
            raise VPlatoonError(f"cannot write the access log: {error.strerror}") from error

    def _as_stored(self, vehicle: str) -> str | None:
        name, own = own_sightings(vehicle, StoredSightings(self.folder), self._options)
        return name if len(own) else None


def _period(since: float | None, until: float | None) -> tuple[int | None, int | None]:
    return None if since is None else to_micros(since), None if until is None else to_micros(until)
