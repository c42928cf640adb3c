"""Driving a site's miner from a test."""

from tests.small_inputs import table_of
from vplatoon.live.miner import SiteMiner
from vplatoon.model import Params


class Run:
    """A `SiteMiner` that takes (object, camera, enter) tuples and keeps all that comes out."""

    def __init__(self, params=None, sources=()):
        self.miner = SiteMiner("default", params or Params(), self._keep)
        self.alerts, self.accepted, self.late, self.future = [], [], [], []
        for source in sources:
            self.miner.mark_busy(source)

    def _keep(self, outcome):
        self.alerts += outcome.alerts or ()
        self.accepted += _tuples(outcome.accepted)
        for refusal in outcome.refusals:
            getattr(self, refusal.reason).extend(_tuples(refusal.sightings))

    @property
    def counts(self):
        return self.miner.totals().counts()

    @property
    def advice(self):
        return self.miner.totals().shortfall.advice(self.counts.sent, self.miner.params.lateness)

    def call(self, method, *arguments):
        getattr(self.miner, method)(*arguments)
        counts = self.counts
        assert counts.accepted + counts.duplicate == len(self.accepted)
        assert (counts.late, counts.future) == (len(self.late), len(self.future))
        assert counts.held == len(self.miner._watermark.hold)
        return self

    def push(self, rows, source=0):
        return self.call("push", table_of(rows), source)

    def end(self):
        assert self.call("end").counts.held == 0
        return self

    def restart(self):
        self.miner = SiteMiner.resume(self.miner.snapshot(), self._keep)
        return self

    def of_type(self, type):
        return [alert for alert in self.alerts if alert.type == type]

    def closed_ids(self):
        return sorted(alert.id for alert in self.of_type("closed"))


def _tuples(table):
    return zip(
        table.object.tolist(), table.camera.tolist(), (table.enter / 1e6).tolist(), strict=True
    )


def cut(rows, rng, sizes=(1, 1, 2, 5, 40)):
    """The rows in batches of random sizes."""
    low = 0
    while low < len(rows):
        yield rows[low : (low := low + rng.choice(sizes))]
