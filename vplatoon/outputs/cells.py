"""Platoons and alerts as rows of CSV cells. Tables give theirs without objects being made."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

from ..mining.columns.alerts import OVERLOAD, RETRACTED, TYPES, AlertTable
from ..mining.columns.platoons import PlatoonTable
from ..mining.columns.ragged import id_texts
from ..model import Alert, Platoon
from ..safe_text import spreadsheet_list, spreadsheet_text
from ..times import MICROS

PLATOON_COLUMNS = ["id", "site", "objects", "route", "start", "end"]
#: A reader drops the platoons named under `replaces`, so a retraction's ids go there too.
ALERT_COLUMNS = ["type", "seq", "as_of", *PLATOON_COLUMNS, "replaces", "camera", "objects_seen"]


def platoon_cells(platoons: Sequence[Platoon]) -> Iterator[tuple[Any, ...]]:
    """A row of `PLATOON_COLUMNS` for each platoon."""
    table = PlatoonTable.of(platoons)
    for part in table.parts():
        site_cell, route_cell = cache(spreadsheet_text), cache(spreadsheet_list)
        rows = zip(id_texts(table.id[part]), table[part].identities(), strict=True)
        for id, (site, objects, route, start, end) in rows:
            names = site_cell(site), spreadsheet_list(objects), route_cell(route)
            yield spreadsheet_text(id), *names, start / MICROS, end / MICROS


def alert_cells(alerts: Sequence[Alert]) -> Iterator[tuple[Any, ...]]:
    """A row of `ALERT_COLUMNS` for each alert."""
    table = AlertTable.of(alerts)
    platoons = platoon_cells(table.platoons.take(table.row[table.kind < RETRACTED]))
    sites, ids = [spreadsheet_text(name) for name in table.site.names], id_texts(table.ids)
    columns = (table.kind, table.seq, table.as_of, table.site.codes, table.row)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for row, (low, high) in zip(rows, pairwise(table.id_offsets.tolist()), strict=True):
        kind, seq, as_of, site, place = row
        middle: tuple[Any, ...] = "", sites[site], "", "", "", ""
        last: tuple[Any, ...] = "", ""
        if kind < RETRACTED:
            middle = next(platoons)
        elif kind == OVERLOAD:
            overload = table.places[place]
            middle = (*middle[:4], overload.start, overload.end)
            last = spreadsheet_text(overload.camera), overload.objects_seen
        yield TYPES[kind], seq, as_of / MICROS, *middle, spreadsheet_list(ids[low:high]), *last
