"""Wrong clocks and late uploads through a lane, on any partitioning, against the oracle."""

import json

import msgspec
import pytest

from tests.kafka.tasks.bench import Bench
from tests.live.networks import Network, answer
from tests.live.repair.replaying import Follower
from tests.live.traffic import START
from vplatoon.model import Sighting
from vplatoon_stream.worker.tasks.messages import Tune

SEEDS = 12


def partitioning(network):
    """The number of partitions, and a function that gives a camera's next."""
    rng, count = network.rng, network.rng.choice([2, 3, 6])
    keyed = {camera: rng.randrange(count) for camera in network.cameras}
    apart = {name: int(name not in network.faulty) for name in network.cameras}
    return count, rng.choice([keyed.get, keyed.get, apart.get, lambda _: rng.randrange(count)])


def play(network, sent, live, repair=0.0):
    """Read a backlog at uneven speeds or a feed in real time, with crashes at random points."""
    rng, (count, partition) = network.rng, partitioning(network)
    bench, now = Bench(count, **msgspec.structs.asdict(network.params)), START
    bench.write(Tune(repair))
    for arrives, row in sent:
        if live and (seconds := (arrives - now) // 0.5 * 0.5):
            bench.wait(seconds, step=seconds)
            now += seconds
        bench.inputs[source := partition(row[1])].append(Sighting(*row))
        if live:
            bench.ingest(source)
            if rng.random() < 0.01:
                bench.crash()
    speeds = [rng.choice([1, 20]) for _ in range(count)]
    while bench.read != bench.ends:
        unread = [
            speed * (r < e) for speed, r, e in zip(speeds, bench.read, bench.ends, strict=True)
        ]
        bench.ingest(rng.choices(range(count), unread)[0], rng.choice([1, 30, 200]))
        if rng.random() < 0.1:
            bench.wait(3, step=3)
            bench.crash()
    bench.mark("done")
    bench.ingest_all()
    return bench


def rejected(bench):
    records = [json.loads(reject.record) for reject in bench.rejects]
    return {(each["object"], each["camera"], each["enter"]) for each in records}


@pytest.mark.parametrize(("live", "passers_by"), [(False, 250), (False, 4000), (True, 150)])
def test_clocks_that_are_ahead_make_no_right_clock_late(live, passers_by):
    for seed in range(SEEDS):
        network = Network(seed, passers_by)
        sent = network.clocks_ahead()
        bench = play(network, sent, live)
        assert {camera for _, camera, _ in rejected(bench)} <= set(network.faulty), seed
        accepted = {row for _, row in sent} - rejected(bench)
        assert Follower(bench.alerts).answer() == answer(accepted, network.params), seed


@pytest.mark.parametrize("live", [False, True])
def test_repair_ends_in_the_answer_for_all_sightings(live):
    repaired = 0
    for seed in range(SEEDS):
        network = Network(seed, 150)
        sent, repair = network.late_uploads()
        bench = play(network, sent, live, repair)
        follower = Follower(bench.alerts, repair + network.params.every)
        assert not bench.rejects, seed
        assert follower.answer() == answer([row for _, row in sent], network.params), seed
        repaired += bench.lane.reports()["default"].repaired
    assert repaired
