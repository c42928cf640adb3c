"""Sightings as rows of the archive's table, each once."""

import numpy as np
import pyarrow as pa

from ..inputs.archived.delta import TIME
from ..inputs.archived.sightings import StoredSightings
from ..inputs.archived.spans import Spans
from ..table import NO_EXIT, Labels, SightingTable


def not_yet_stored(table: SightingTable, stored: StoredSightings) -> SightingTable:
    """The first of each set of equal sightings, unless the archive has it.

    This is what makes a repeat harmless, whether it comes from a crash, a reset or a second import.
    """
    known = list(stored.select(Spans.covering(table.enter, table.enter), table.object.names))
    both = SightingTable.concat([*known, table])
    place = both.site.codes.astype(np.int64) * len(both.camera.names) + both.camera.codes
    who_and_where = place * len(both.object.names) + both.object.codes
    order = np.lexsort((who_and_where, both.enter))
    first = np.ones(len(order), np.bool_)
    first[1:] = (np.diff(who_and_where[order]) != 0) | (np.diff(both.enter[order]) != 0)
    rows = order[first] - (len(both) - len(table))
    return table.take(np.sort(rows[rows >= 0]))


def as_rows(table: SightingTable, stored: int) -> pa.Table:
    """The sightings in the archive's columns.

    The first is marked as `stored` at that time, and each of the rest a microsecond later, so that
    this column also keeps the order of arrival.
    """
    return pa.table(
        {
            "object": _column(table.object),
            "camera": _column(table.camera),
            "enter": pa.array(table.enter, TIME),
            "exit": pa.array(table.exit, TIME, mask=table.exit == NO_EXIT),
            "site": _column(table.site),
            "stored": pa.array(stored + np.arange(len(table)), TIME),
        }
    )


def _column(labels: Labels) -> pa.Array:
    return pa.DictionaryArray.from_arrays(labels.codes, pa.array(labels.names, pa.string()))
