"""A shared trip in the form that the page's diagram takes, which is an incident's."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from ...errors import InputError
from ...incidents.incident import Incident
from ...model import Params
from ...table import Labels, SightingTable
from ..skipped import Paths
from .query import TripQuery


def draw_trip(trip: TripQuery, table: SightingTable, params: Params) -> dict[str, Any]:
    """The cameras that all the trip's vehicles passed together, and those that missed some.

    A trip may be several platoons, as when a camera's outage breaks it. They are laid end to end.
    """
    from ...mining.batch import mine_table

    rows = table.take(_among(table.object, trip.objects) & _among(table.site, [trip.site]))
    platoons = mine_table(rows, replace(params, m=len(set(trip.objects)), k=1)).platoons
    steps: list[tuple[str, tuple[float, ...]]] = []
    for platoon in sorted(platoons, key=lambda each: (each.start, -len(each.route))):
        for camera, enters in zip(platoon.route, platoon.passes, strict=True):
            if not steps or all(map(float.__gt__, enters, steps[-1][1])):
                steps.append((camera, enters))
    if not steps:
        raise InputError("the archive no longer holds this trip")
    route, passes = zip(*steps, strict=True)
    span = min(passes[0]), max(passes[-1])
    drawn = Incident("", trip.site, platoons[0].objects, (), route, *span, 0.0, 0, passes)
    return {"incident": drawn, "skipped": Paths(rows).skipped(drawn, params.eps)}


def _among(column: Labels, names: list[str]) -> np.ndarray:
    return np.isin(column.codes, [code for code, name in enumerate(column.names) if name in names])
