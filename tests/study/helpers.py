from vplatoon.model import Platoon, Sighting
from vplatoon.table import SightingTable


def table_of(*rows):
    return SightingTable.of(Sighting(*row) for row in rows)


def rows_of(table):
    return [(row.object, row.camera, row.enter) for row in table]


def platoon(objects, start, end, site="default"):
    passes = ((start,) * len(objects), (end,) * len(objects))
    return Platoon("", site, tuple(objects), ("c1", "c2"), start, end, passes)
