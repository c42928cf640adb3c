"""A lane on records made by hand."""

import numpy as np

from vplatoon.mining.columns.alerts import AlertTable
from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable
from vplatoon_stream.worker.tasks.framing import frame
from vplatoon_stream.worker.tasks.lane import Lane, Rejected
from vplatoon_stream.worker.tasks.messages import PLACE_BITS, End, Parcel, Progress, Pulse


class Bench:
    """Stands for the input topic and the ingest stage. Each sighting is one input record."""

    def __init__(self, sources=3, **params):
        self.params = Params(**params)
        self.lane = Lane(0, 0, self.params)
        self.inputs, self.read = [[] for _ in range(sources)], [0] * sources
        self.log, self.outputs = [], []

    @property
    def ends(self):
        return [len(records) for records in self.inputs]

    @property
    def alerts(self):
        return [a for output in self.outputs if isinstance(output, AlertTable) for a in output]

    @property
    def rejects(self):
        return [output.reject for output in self.outputs if isinstance(output, Rejected)]

    def write(self, message):
        self.log.append(frame(message))
        self.lane.take(len(self.log) - 1, 1234, self.log[-1], self.outputs.append)

    def crash(self):
        """Go on from a checkpoint made just now."""
        self.lane = Lane.resume(0, self.lane.offset, self.lane.snapshot())

    def of_kind(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]

    def spread(self, table):
        for code, sighting in zip(table.camera.codes.tolist(), table, strict=True):
            self.inputs[code % len(self.inputs)].append(sighting)

    def mark(self, marker_id, sources=None):
        for source in sources or range(len(self.inputs)):
            self.inputs[source].append(marker_id)

    def ingest(self, source, count=10**9):
        records, low = self.inputs[source], self.read[source]
        high = min(low + count, len(records))
        while low < high:
            if not isinstance(first := records[low], Sighting):
                self.write(End("default", source, self.ends, low << PLACE_BITS, first))
                low += 1
                continue
            sites = [getattr(record, "site", None) for record in records[low:high]]
            stop = low + next((i for i, site in enumerate(sites) if site != first.site), len(sites))
            table, positions = SightingTable.of(records[low:stop]), np.arange(low, stop)
            self.write(Parcel.of(first.site, source, self.ends, table, positions << PLACE_BITS))
            low = stop
        self.read[source] = high
        self.write(Progress({source: high}))

    def ingest_all(self):
        for source in range(len(self.inputs)):
            self.ingest(source)

    def wait(self, seconds, step=0.5):
        for _ in range(round(seconds / step)):
            self.write(Pulse(self.lane.clock + step, self.ends))
