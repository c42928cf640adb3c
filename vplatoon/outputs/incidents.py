"""Incidents and their announcements as a table, JSON Lines or CSV."""

from collections.abc import Collection, Iterable, Sequence
from typing import TextIO

import numpy as np
from msgspec.structs import asdict
from numpy.typing import NDArray

from ..incidents.incident import Announcement, Incident, IncidentEvent
from ..incidents.tracker import IncidentTracker
from ..model import Alert, EndAlert, OverloadAlert, Params
from ..safe_text import spreadsheet_cell, terminal_text
from ..table import SightingTable
from .lines import (
    TIME_WIDTH,
    listed,
    site_mark,
    time_column,
    write_csv,
    write_json_lines,
    write_table_lines,
)

_SHARED_COLUMNS = ["id", "site", "score", "core", "occasional", "route", "start", "end"]
_INCIDENT_COLUMNS = [*_SHARED_COLUMNS, "reason"]
_CHANGES = ["joined", "left", "merged_into"]
_EVENT_COLUMNS = ["type", "as_of", *_SHARED_COLUMNS, *_CHANGES, "reason", "retracted"]
_TABLE_HEADING = f"{'INCIDENT':16}  SCORE  VEHICLES AND ROUTE"


def write_incident_list(incidents: Sequence[Incident], out: TextIO, format: str) -> None:
    """Write incidents that are already found."""
    if format == "jsonl":
        write_json_lines(incidents, out)
    elif format == "csv":
        rows = (_row(asdict(each), _INCIDENT_COLUMNS) for each in incidents)
        write_csv(out, [_INCIDENT_COLUMNS, *rows])
    elif incidents:
        out.write(f"{'START':{TIME_WIDTH}}  {_TABLE_HEADING}\n")
        lines = (f"{time_column(i.start)}  {_describe(i)}{_why(i)}" for i in incidents)
        write_table_lines(out, lines, TIME_WIDTH + 2 + _TABLE_HEADING.index("VEHICLES"))
    out.flush()


class IncidentWriter:
    """Takes all alerts, and writes announcements. Overloads and ends pass through.

    With `objects` or `cameras`, an incident is shown from when it first has one of each.
    """

    def __init__(
        self,
        out: TextIO,
        format: str,
        min_score: float | None = None,
        objects: Iterable[str] = (),
        cameras: Iterable[str] = (),
        *,
        ignore: Collection[str] = (),
        params: Params | None = None,
    ) -> None:
        self._out, self._format = out, format
        self._objects, self._cameras = set(objects), set(cameras)
        self._min_score = min_score or 0.0
        self._tracker = IncidentTracker(min_score=self._min_score, ignore=ignore, params=params)
        self._shown: set[str] = set()
        #: How many incidents have been shown.
        self.announced = 0
        if format == "csv":
            write_csv(out, [_EVENT_COLUMNS])
        elif format == "table":
            out.write(f"{'TIME':{TIME_WIDTH}}  {'EVENT':8}  {_TABLE_HEADING}\n")

    def observe(self, table: SightingTable, marks: NDArray[np.int64] | None = None) -> None:
        self._tracker.observe(table, marks)

    def write(self, alerts: Iterable[Alert]) -> None:
        self.write_events(self._tracker.announce(alerts))

    def write_events(self, announcements: Iterable[Announcement]) -> None:
        """Write announcements that were made elsewhere, such as by the service."""
        news = [n for n in announcements if not isinstance(n, IncidentEvent) or self._is_wanted(n)]
        if self._format == "jsonl":
            write_json_lines(news, self._out)
        elif self._format == "csv":
            write_csv(self._out, (_row(_event_fields(each), _EVENT_COLUMNS) for each in news))
        else:
            lines = (f"{time_column(n.as_of)}  {n.type:8}  {_tell(n)}" for n in news)
            write_table_lines(self._out, lines, TIME_WIDTH + 12 + _TABLE_HEADING.index("VEHICLES"))
        self._out.flush()

    def _is_wanted(self, event: IncidentEvent) -> bool:
        incident = event.incident
        if incident.id not in self._shown:
            if incident.score < self._min_score:
                return False
            for wanted, present in (
                (self._objects, incident.members),
                (self._cameras, incident.route),
            ):
                if wanted and wanted.isdisjoint(present):
                    return False
            self._shown.add(incident.id)
            self.announced += 1
        if event.type == "ended":
            self._shown.remove(incident.id)
        return True


def _row(fields: dict[str, object], columns: list[str]) -> list[object]:
    return [spreadsheet_cell(fields.get(name)) for name in columns]


def _event_fields(news: Announcement) -> dict[str, object]:
    fields = asdict(news) | {"type": news.type}
    if isinstance(news, OverloadAlert):
        fields["route"] = [news.camera]
    elif isinstance(news, IncidentEvent):
        fields |= asdict(news.incident)
    return fields


def _describe(incident: Incident) -> str:
    route = incident.route
    way = " > ".join(route if len(route) <= 3 else (route[0], "...", route[-1]))
    others = f" (+{len(incident.occasional)} occasional)" if incident.occasional else ""
    length = f"{len(route)} camera{'s' * (len(route) > 1)}"
    who = f"{site_mark(incident.site)}{listed(incident.core)}{others}"
    return terminal_text(f"{incident.id}  {incident.score:5.1f}  {who}; {length}: {way}")


def _why(incident: Incident) -> str:
    return f". {terminal_text(incident.reason)}" if incident.reason else ""


def _tell(news: Announcement) -> str:
    if isinstance(news, EndAlert):
        return terminal_text(f"{site_mark(news.site)}the input has ended")
    if isinstance(news, OverloadAlert):
        place = f"{site_mark(news.site)}{news.objects_seen} vehicles at {news.camera}"
        return terminal_text(f"{place}: incidents there may be incomplete")
    if news.merged_into:
        return f"{news.incident.id}  {'':5}  is part of {news.merged_into}"
    if news.retracted:
        return f"{news.incident.id}  {'':5}  is withdrawn: late sightings disproved it"
    changes = [] if news.type == "formed" else [("joined", news.joined), ("left", news.left)]
    notes = "".join(f"; {verb}: {listed(names)}" for verb, names in changes if names)
    why = "" if news.type == "changed" else _why(news.incident)
    return _describe(news.incident) + terminal_text(notes) + why
