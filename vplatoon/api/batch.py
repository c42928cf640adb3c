"""Mine a whole data set."""

from __future__ import annotations

from typing import Unpack

from ..inputs.frames import as_table
from ..mining.results import explain_overload
from ..model import OverloadError, ParamOptions, Params, Platoon
from .arguments import Sightings


def mine(
    sightings: Sightings, *, threads: int | None = None, **options: Unpack[ParamOptions]
) -> list[Platoon]:
    """All the maximal platoons, by site and start. `options` are the fields of `Params`.

    Raises `InputError` for a bad row or option. If the work limit is hit, raises `OverloadError`,
    which carries what was found.

    >>> from vplatoon import Sighting
    >>> rows = [Sighting(car, gate, 30 * step) for car in "ab" for step, gate in enumerate("xyz")]
    >>> [(platoon.objects, platoon.route) for platoon in mine(rows, m=2)]
    [(('a', 'b'), ('x', 'y', 'z'))]
    """
    params, table = Params(**options), as_table(sightings)
    from ..mining.batch import mine_table

    found, overloads, _ = mine_table(table, params, threads=threads)
    platoons = list(found)
    if overloads:
        more = f" (and {len(overloads) - 1} more)" if len(overloads) > 1 else ""
        raise OverloadError(explain_overload(overloads[0], params) + more, platoons, overloads)
    return platoons
