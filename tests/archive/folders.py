"""Small archives, and looking into their files without vplatoon."""

import pyarrow.parquet as pq
from deltalake import DeltaTable

from vplatoon import Incident, IncidentEvent, Sighting
from vplatoon.table import SightingTable

KEY = b"a key of sixteen bytes"
DAY = 86_400
START = 1_772_409_600  # 2026-03-02, 00:00 UTC


class Clock:
    """A wall clock that a test moves."""

    def __init__(self):
        self.now = START + 100 * DAY

    def __call__(self):
        return self.now


def trip(names, start=START, cameras="wxyz", site="default"):
    """Vehicles that pass the cameras a minute apart, two seconds behind each other."""
    return SightingTable.of(
        Sighting(name, camera, start + 60 * step + 2 * place, site=site)
        for step, camera in enumerate(cameras)
        for place, name in enumerate(names)
    )


def event(names, start=START, type="formed", later=0, id=None, **more):
    passes = (tuple(float(start + place) for place in range(len(names))),)
    id = id or f"i{start}"
    incident = Incident(id, "default", tuple(names), (), ("w",), start, start + 9, 7.0, 1, passes)
    return IncidentEvent(1, type, "default", float(start + 200 + later), incident, **more)


def rows_in(folder):
    """(object, camera, enter) of each row of the table, as the table library reads it."""
    table = DeltaTable(folder).to_pyarrow_dataset().to_table()
    enters = (micros / 1e6 for micros in table["enter"].cast("int64").to_pylist())
    columns = table["object"].to_pylist(), table["camera"].to_pylist(), enters
    return sorted(zip(*columns, strict=True))


def rows_of(*tables):
    return sorted((each.object, each.camera, each.enter) for table in tables for each in table)


def files_holding(folder, text):
    """The files that hold `text` in their names, their bytes, or anything compressed in them."""
    return [
        str(path.relative_to(folder))
        for path in folder.rglob("*")
        if text in path.name or (path.is_file() and text.encode() in _contents(path))
    ]


def _contents(path):
    data = path.read_bytes()
    if not data.endswith(b"PAR1"):
        return data
    # A dictionary may hold values that no row uses.
    texts = [field.name for field in pq.read_schema(path) if field.type == "string"]
    table = pq.ParquetFile(path, read_dictionary=texts).read()
    unused = [chunk.dictionary.to_pylist() for name in texts for chunk in table[name].chunks]
    return data + repr((table.to_pylist(), unused)).encode()
