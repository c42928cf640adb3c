"""Questions about the past."""

from __future__ import annotations

import os
from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ..incidents.history.results import (
    DEFAULT_APART,
    DEFAULT_REGULAR_SCORE,
    Companions,
    Regular,
)
from ..inputs.archived.spans import Spans
from ..inputs.options import InputOptions
from ..mining.results import explain_overload
from ..model import Overload, OverloadError, ParamOptions, Params, Platoon
from ..times import to_micros
from .arguments import Sightings

if TYPE_CHECKING:
    from ..table import SightingTable

Moment = float | str | datetime | None


def find_companions(
    vehicle: str,
    sightings: Sightings | str | Path,
    *,
    since: Moment = None,
    until: Moment = None,
    apart: float = DEFAULT_APART,
    key: bytes | None = None,
    **options: Unpack[ParamOptions],
) -> Companions:
    """Who travelled with a vehicle, best first, and the platoons of `mine` that hold it.

    `sightings` is what `mine` takes, or the path of a file or an archive. With the `key` of an
    archive's pseudonyms, `vehicle` may be a plate. Raises `OverloadError` as `mine` does.

    >>> from vplatoon import Sighting
    >>> rows = [Sighting(car, gate, 30 * step) for car in "ab" for step, gate in enumerate("xyz")]
    >>> [(each.object, each.steps) for each in find_companions("a", rows, m=2).companions]
    [('b', 3)]
    """
    from ..incidents.history.companions import companions_in, look_around
    from ..incidents.history.sources import open_searchable

    params, reading = Params(**options), _reading(since, until, key)
    paths = [sightings] if isinstance(sightings, str | os.PathLike) else []
    source, only_pseudonyms = open_searchable(paths, reading, lambda: _table(sightings, reading))
    around = look_around(vehicle, source, params, reading, only_pseudonyms)
    found = companions_in(around, params, apart)
    _require_exact(found.overloads, params, found.platoons)
    return found


def find_regulars(
    sightings: Sightings | str | Path,
    *,
    since: Moment = None,
    until: Moment = None,
    min_score: float = DEFAULT_REGULAR_SCORE,
    apart: float = DEFAULT_APART,
    ignore: Collection[str] = (),
    **options: Unpack[ParamOptions],
) -> list[Regular]:
    """The groups of `m` or more that travel together on separate occasions, best first.

    `sightings` is what `mine` takes, or the path of a file or an archive. Occasions are more than
    `apart` seconds apart. Raises `OverloadError`, with no platoons, if the work limit is hit.
    """
    from ..incidents.history.regulars import regulars_in

    params, table = Params(**options), _table(sightings, _reading(since, until, None))
    ignored = {ignore} if isinstance(ignore, str) else set(ignore)
    found = regulars_in(table, params, min_score, apart, ignored)
    _require_exact(found.overloads, params, [])
    return found.groups


def _reading(since: Moment, until: Moment, key: bytes | None) -> InputOptions:
    first, last = (None if time is None else to_micros(time) for time in (since, until))
    return InputOptions(since=first, until=last, key=key)


def _table(sightings: Sightings | str | Path, reading: InputOptions) -> SightingTable:
    from ..inputs import read_table
    from ..inputs.frames import as_data_set

    if isinstance(sightings, str | os.PathLike):
        return read_table(Path(sightings), reading)
    table = as_data_set(sightings)
    return table.take(Spans.between(reading.since, reading.until).hold(table.enter))


def _require_exact(overloads: list[Overload], params: Params, platoons: list[Platoon]) -> None:
    if overloads:
        raise OverloadError(explain_overload(overloads[0], params), platoons, overloads)
