"""What each view shows, as data for the page and as CSV. Every function here may take seconds."""

from collections.abc import Callable, Collection, Sequence
from datetime import date, timedelta
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

import msgspec
import numpy as np

from ...errors import InputError
from ...incidents.history.results import DEFAULT_REGULAR_SCORE
from ...incidents.incident import Incident
from ...incidents.tracker import find_incidents
from ...live.health.survey import survey
from ...model import Overload, Params
from ...outputs.history import write_companions, write_regulars
from ...outputs.incidents import write_incident_list
from ...outputs.results import write_rows
from ...table import SightingTable
from ...times import MICROS
from ..document import best_entries, listed_overloads
from .memory import Answers
from .query import DAY_SECONDS, Query, TripQuery, midnight
from .trips import draw_trip

if TYPE_CHECKING:
    from ...archive import Archive

#: A view lists so many at most, the best first. Its CSV has them all.
MAX_LISTED = 2000
#: The regulars are those of the archive's last week, unless the address names a period.
_WEEK = timedelta(days=6)
#: A day is mined with so many seconds of its neighbours, for the groups that cross midnight.
_MARGIN = 3 * 3600
#: A regular's score has a scale of its own.
_REGULAR_LEVELS = {"unusual": DEFAULT_REGULAR_SCORE, "unlikely": 2 * DEFAULT_REGULAR_SCORE}


class Shown(NamedTuple):
    data: dict[str, Any]
    write_csv: Callable[[TextIO], object]


class ArchiveViews:
    """`params`, `min_score` and `ignore` are the dashboard's own options."""

    def __init__(
        self,
        archive: "Archive",
        params: Params,
        min_score: float = 0.0,
        ignore: Collection[str] = (),
        sites: Collection[str] = (),
    ) -> None:
        self.archive, self._params, self._min_score = archive, params, min_score
        self._ignore, self._sites = frozenset(ignore), frozenset(sites)
        self._answers = Answers(archive.days)

    def days(self, query: Query) -> Shown:
        """The incidents that began on one day: as the worker told them, or else mined."""
        day = self._day(query)
        begin = midnight(day)
        told = [] if query.mined else self._own(self.archive.incidents(begin, begin + DAY_SECONDS))
        if told:
            incidents = [each for each in told if each.score >= self._min_score]
            data = self._incident_list(incidents, None, ()) | {"source": "worker"}
        else:
            around = day - timedelta(1), day + timedelta(1)
            incidents, data = self._answers.get(("day", day), *around, lambda: self._mine(begin))
        return Shown(data | {"day": day}, lambda out: write_incident_list(incidents, out, "csv"))

    def _mine(self, begin: float) -> tuple[list[Incident], dict[str, Any]]:
        from ...mining.batch import mine_table

        end = begin + DAY_SECONDS
        table = self._own_rows(self.archive.sightings(begin - _MARGIN, end + _MARGIN))
        platoons, overloads, _ = mine_table(table, self._params)
        found = find_incidents(
            platoons, table, min_score=self._min_score, ignore=self._ignore, params=self._params
        )
        incidents = [each for each in found if begin <= each.start < end]
        return incidents, self._incident_list(incidents, table, overloads) | {"source": "mined"}

    def _incident_list(
        self, incidents: list[Incident], table: SightingTable | None, overloads: Sequence[Overload]
    ) -> dict[str, Any]:
        return {
            "entries": best_entries(incidents, table, self._params, MAX_LISTED),
            "total": len(incidents),
            "overloads": listed_overloads(overloads),
        }

    def vehicle(self, query: Query) -> Shown:
        """Who travelled with one vehicle."""
        if query.id is None:
            raise InputError("the address names no vehicle")
        params = query.params(self._params)
        found = self.archive.companions(query.id, params, *query.period())
        companions, own = self._own(found.companions), self._own_rows(found.sightings)
        data = self._group_list(companions, found.overloads, params) | {
            "object": found.object,
            "sightings": len(own),
            "span": [int(own.enter.min()) / MICROS, int(own.enter.max()) / MICROS] if own else None,
        }
        return Shown(data, lambda out: write_companions(companions, out, "csv"))

    def regulars(self, query: Query) -> Shown:
        """The groups that keep travelling together."""
        if query.since is None and query.until is None and (days := self.archive.days()):
            last = days[-1].day
            query = msgspec.structs.replace(query, since=max(days[0].day, last - _WEEK), until=last)
        params, period = query.params(self._params), query.period()
        found = self._answers.get(
            ("regulars", params, period),
            query.since,
            query.until,
            lambda: self.archive.regulars(params, *period),
        )
        groups = [each for each in self._own(found.groups) if self._ignore.isdisjoint(each.objects)]
        data = self._group_list(groups, found.overloads, params)
        data |= {"since": query.since, "until": query.until, "levels": _REGULAR_LEVELS}
        return Shown(data, lambda out: write_regulars(groups, out, "csv"))

    def _group_list(
        self, groups: list[Any], overloads: Sequence[Overload], params: Params
    ) -> dict[str, Any]:
        return {
            "groups": groups[:MAX_LISTED],
            "total": len(groups),
            "overloads": listed_overloads(overloads),
            "options": {"m": params.m, "k": params.k, "eps": params.eps},
        }

    def cameras(self, query: Query) -> Shown:
        """Each camera's health at the end of one day, with that day's sightings hour by hour."""
        day = self._day(query)
        rows = self._answers.get(("cameras", day), day - _WEEK, day, lambda: self._survey(day))
        plain = [{name: row[name] for name in row if name != "hours"} for row in rows]
        return Shown({"day": day, "cameras": rows}, lambda out: write_rows(plain, out, "csv"))

    def _survey(self, day: date) -> list[dict[str, Any]]:
        """Cameras are judged over a week, or one that is dead all day would not even be listed."""
        week = (day - timedelta(back) for back in range(_WEEK.days, 0, -1))
        table, hours = self._arrivals(day), dict[tuple[str, str], list[int]]()
        if not table:
            return []
        for site, rows in table.by_site():
            codes, names = rows.camera.trimmed()
            hour = rows.enter // (3600 * MICROS) % 24
            counts = np.bincount(codes * 24 + hour, minlength=24 * len(names)).reshape(-1, 24)
            hours |= {(site, name): each for name, each in zip(names, counts.tolist(), strict=True)}
        return [
            msgspec.structs.asdict(health) | {"sightings": sum(seen), "hours": seen}
            for health in survey(filter(len, chain(map(self._arrivals, week), [table])))
            for seen in [hours.get((health.site, health.camera), [0] * 24)]
        ]

    def _arrivals(self, day: date) -> SightingTable:
        begin = midnight(day)
        return self._own_rows(self.archive.sightings(begin, begin + DAY_SECONDS, order="arrival"))

    def trip(self, trip: TripQuery, query: Query) -> dict[str, Any]:
        """One shared trip, for the diagram."""
        table = self._own_rows(self.archive.sightings(trip.start, trip.end + 1))
        return draw_trip(trip, table, query.params(self._params))

    def _day(self, query: Query) -> date:
        if query.day is not None:
            return query.day
        if days := self.archive.days():
            return days[-1].day
        raise InputError("the archive is empty; `vplatoon archive FOLDER` fills it")

    def _own(self, things: Sequence[Any]) -> list[Any]:
        """Those of the sites that the dashboard shows."""
        return [each for each in things if not self._sites or each.site in self._sites]

    def _own_rows(self, table: SightingTable) -> SightingTable:
        if not self._sites:
            return table
        is_shown = np.array([name in self._sites for name in table.site.names], np.bool_)
        return table.take(is_shown[table.site.codes])
