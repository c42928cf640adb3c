"""Fold a data set's platoons into incidents."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..inputs.frames import as_table
from ..model import Params, Platoon
from .arguments import Sightings

if TYPE_CHECKING:
    from ..incidents.incident import Incident


def find_incidents(
    platoons: Iterable[Platoon],
    traffic: Sightings | None = None,
    *,
    min_score: float = 0.0,
    ignore: Iterable[str] = (),
    params: Params | None = None,
) -> list[Incident]:
    """Fold platoons into scored incidents. `traffic` is the sightings that were mined.

    Vehicles in `ignore` are in no incident. Without the `params` of the mining, the smallest
    platoon of a site stands for `m`.
    """
    from ..incidents import tracker

    table = None if traffic is None else as_table(traffic)
    return tracker.find_incidents(
        platoons, table, min_score=min_score, ignore=ignore, params=params
    )
