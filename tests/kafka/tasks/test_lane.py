"""The mining stage on records made by hand: what is waited for, ended and repeated."""

import random

import numpy as np
import pytest

from tests.kafka.harness import assert_gapless, closed
from tests.kafka.scenes import answer, city, convoy
from vplatoon.errors import VPlatoonError
from vplatoon.mining.columns.alerts import AlertTable
from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable
from vplatoon_stream.worker.tasks import lane as lane_module
from vplatoon_stream.worker.tasks.framing import frame
from vplatoon_stream.worker.tasks.lane import Lane, Rejected
from vplatoon_stream.worker.tasks.messages import PLACE_BITS, End, Parcel, Progress, Pulse, Restart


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


def unruly(seed, runs):
    """Sources are read at random speeds, with long stalls, and crashes make ingest go back."""
    rng, bench = random.Random(seed), Bench(sources=4)
    for run in range(runs):
        bench.spread(city(2000))
        bench.mark(f"run {run}")
    while bench.read != bench.ends:
        source = rng.choices(range(4), [8, 4, 2, 1])[0]
        if rng.random() < 0.15:
            bench.read[source] = max(bench.read[source] - rng.randrange(100), 0)
        bench.ingest(source, rng.choice([1, 7, 60, 200]))
        if rng.random() < 0.1:
            bench.wait(rng.choice([5, 100]), step=5)
    return bench


@pytest.mark.parametrize("seed", range(4))
def test_a_backlog_read_in_any_order_loses_and_doubles_nothing(seed):
    bench = unruly(seed, runs=2)
    assert bench.rejects == []
    middle = [alert.type for alert in bench.alerts].index("end") + 1
    assert closed(bench.alerts[:middle]) == closed(bench.alerts[middle:]) == answer(city(2000))
    assert [alert.type for alert in bench.alerts].count("end") == 2
    assert_gapless(bench.alerts)
    counts = bench.lane.reports()["default"].counts
    assert (counts.sent, counts.accepted) == (4000, 4000)


def test_a_lane_resumed_anywhere_repeats_the_same_output():
    bench, rng = unruly(9, runs=2), random.Random(9)
    lane, outputs = Lane(0, 0, bench.params), []
    for offset, value in enumerate(bench.log):
        if rng.random() < 0.1:
            lane = Lane.resume(0, offset, lane.snapshot())
        lane.take(offset, 1234, value, outputs.append)
    assert outputs == bench.outputs


def test_empty_sources_are_given_up_on_after_a_moment():
    bench = Bench()
    bench.inputs[0] += city(2000)
    bench.ingest(0, 1000)
    assert bench.alerts == []
    bench.wait(2.5)
    assert bench.alerts


def test_a_source_that_is_busy_with_another_site_stalls_nothing():
    bench, ours, theirs = Bench(2), list(city(2000)), list(city(2000, "other"))
    for low in range(0, 2000, 50):
        bench.inputs[0] += ours[low : low + 50]
        bench.inputs[1] += theirs[low : low + 50]
        # Whenever one is read, the other has something unread.
        bench.ingest(0, 50 if low else 49)
        bench.wait(0.5)
        bench.ingest(1, 50 if low else 49)
    for site in ("default", "other"):
        assert bench.lane.reports()[site].watermark >= ours[1880].enter - 30
    assert bench.rejects == []


def test_a_burst_on_idle_sources_makes_nothing_late():
    bench, table = Bench(), city(2000)
    bench.spread(table.take(slice(500)))
    bench.ingest_all()
    bench.wait(10)
    rest = table.take(slice(500, None))
    for source in range(3):
        bench.inputs[source] += rest.take(rest.camera.codes % 3 == source)
        bench.ingest(source)
    bench.mark("done")
    bench.ingest_all()
    assert (closed(bench.alerts), bench.rejects) == (answer(table), [])


def test_a_quiet_feed_is_mined_after_lateness_and_closed_after_max_gap():
    bench = Bench(lateness=10, max_gap=100, eps=5)
    bench.inputs[1] += convoy()
    bench.ingest_all()
    bench.wait(9)
    assert bench.alerts == []
    bench.wait(4)
    assert [alert.type for alert in bench.alerts] == ["platoon"]
    bench.wait(90)
    assert [alert.type for alert in bench.alerts] == ["platoon"]
    bench.wait(15)
    assert [alert.type for alert in bench.alerts] == ["platoon", "closed"]
    assert not bench.lane.needs_time


def test_time_with_something_unread_is_not_quiet():
    bench = Bench(lateness=1)
    bench.inputs[0] += convoy()
    bench.inputs[1] += convoy(names=["dee"])
    bench.ingest(0)
    bench.wait(2000, step=5)
    assert bench.alerts == []
    bench.ingest(1)
    bench.wait(5)
    assert [alert.objects for alert in bench.alerts] == [("ann", "bob", "cy", "dee")]


def test_the_pulses_of_two_owners_do_not_double_the_time():
    bench = Bench(lateness=10)
    bench.inputs[0] += convoy()
    bench.ingest_all()
    for second in range(1, 10):
        bench.write(Pulse(second, bench.ends))
        bench.write(Pulse(second - 0.25, bench.ends))
    assert bench.alerts == []


def test_a_marker_on_one_source_waits_for_what_the_others_held():
    bench = Bench()
    bench.spread(city(2000))
    bench.mark(None, sources=[0])
    bench.ingest_all()
    assert (closed(bench.alerts), bench.alerts[-1].type) == (answer(city(2000)), "end")


def test_copies_of_a_marker_that_come_later_end_nothing():
    bench = Bench()
    for source in range(3):
        bench.mark("once", sources=[source])
        bench.ingest(source)
    assert [alert.type for alert in bench.alerts] == ["end"]
    assert not bench.lane.is_running


def test_a_restart_ends_each_site_and_seq_goes_on():
    bench = Bench()
    bench.inputs[0] += convoy()
    bench.ingest_all()
    bench.write(Restart(Params(m=2), rewind=False))
    bench.inputs[0] += convoy(names=["dee", "eve"])
    bench.mark("done")
    bench.ingest_all()
    assert [alert.type for alert in bench.alerts] == ["platoon", "closed", "end"] * 2
    assert_gapless(bench.alerts)
    assert bench.lane.reports()["default"].counts.accepted == 15


def test_sites_beyond_the_limit_are_rejected_once(monkeypatch):
    monkeypatch.setattr(lane_module, "MAX_SITES", 1)
    bench = Bench()
    bench.inputs[0] += convoy() + convoy(site="one too many")
    for _ in range(2):
        bench.read[0] = 0
        bench.ingest(0)
    assert [reject.site for reject in bench.rejects] == ["one too many"] * 9


def test_a_stray_record_is_skipped_and_a_later_version_refused():
    lane = Lane(0, 0, Params())
    for offset, value in enumerate([b"hello", None]):
        lane.take(offset, 0, value, pytest.fail)
    assert lane.offset == 2
    with pytest.raises(VPlatoonError, match="version 3"):
        lane.take(2, 0, b"\xc1VP\x03?", pytest.fail)
