"""Mine a whole data set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from ..inputs.frames import as_data_set
from ..mining.batch import mine_table
from ..mining.results import explain_overload
from ..model import OverloadError, ParamOptions, Params, Platoon
from ..table import SightingTable
from .arguments import Sightings

if TYPE_CHECKING:
    import pyarrow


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
    return list(_answer(Params(**options), as_data_set(sightings), threads))


def mine_frame(
    sightings: Sightings, *, threads: int | None = None, **options: Unpack[ParamOptions]
) -> pyarrow.Table:
    """As `mine`, but the answer is an Arrow table, with a column for each field of `Platoon`.

    No Python object is made for a platoon, which on dense traffic saves time and memory.
    `.to_pandas()` gives a data frame, and Polars and DuckDB take the table as it is.

    >>> from vplatoon import Sighting
    >>> rows = [Sighting(car, gate, 30 * step) for car in "ab" for step, gate in enumerate("xyz")]
    >>> mine_frame(rows, m=2).select(["objects", "end"]).to_pylist()
    [{'objects': ['a', 'b'], 'end': 60.0}]
    """
    from ..outputs.arrow import PLATOON_SCHEMA, to_arrow

    return to_arrow(_answer(Params(**options), as_data_set(sightings), threads), PLATOON_SCHEMA)


def _answer(params: Params, table: SightingTable, threads: int | None) -> Sequence[Platoon]:
    platoons, overloads, _ = mine_table(table, params, threads=threads)
    if overloads:
        more = f" (and {len(overloads) - 1} more)" if len(overloads) > 1 else ""
        message = explain_overload(overloads[0], params) + more
        raise OverloadError(message, list(platoons), overloads)
    return platoons
