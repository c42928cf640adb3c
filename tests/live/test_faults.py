"""Wrong clocks and late uploads through the library, against the oracle."""

import json
from dataclasses import dataclass, field

import msgspec
import pytest

from tests.live.feeding import cut
from tests.live.networks import Network, answer
from tests.live.repair.replaying import Follower
from tests.live.traffic import START, convoy
from vplatoon import LiveMiner, Sighting

SEEDS = 40


@dataclass
class Played:
    alerts: list = field(default_factory=list)
    #: Each rejected row, and why.
    rejected: dict = field(default_factory=dict)

    def reject(self, reject):
        record = json.loads(reject.record)
        self.rejected[record["object"], record["camera"], record["enter"]] = reject.reason


def play(network, sent, live, **more):
    """Push in random batches or in real time, through snapshots at random points."""
    played, rng, now = Played(), network.rng, START
    miner = LiveMiner(on_reject=played.reject, **msgspec.structs.asdict(network.params) | more)
    for batch in cut(sent, rng, (1,) if live else (1, 10, 40, 100)):
        if live:
            played.alerts += miner.pass_time(batch[0].arrives - now)
            now = batch[0].arrives
        played.alerts += miner.push([Sighting(*each.row) for each in batch])
        if rng.random() < 0.01 * len(batch):
            miner = LiveMiner.resume(miner.snapshot(), on_reject=played.reject)
    played.alerts += miner.end()
    return played


@pytest.mark.parametrize("live", [False, True])
def test_clocks_that_are_ahead_make_no_right_clock_late(live):
    found = 0
    for seed in range(SEEDS // (1 + live)):
        network = Network(seed, 80 if live else 250)
        sent = network.clocks_ahead()
        played = play(network, sent, live)
        assert {camera for _, camera, _ in played.rejected} <= set(network.faulty), seed
        expected = answer([row for _, row in sent if row not in played.rejected], network.params)
        assert Follower(played.alerts).answer() == expected, seed
        found += len(expected)
    assert found > SEEDS


@pytest.mark.parametrize("live", [False, True])
def test_repair_ends_in_the_answer_for_all_sightings(live):
    retractions = 0
    for seed in range(SEEDS // (1 + live)):
        network = Network(seed, 80 if live else 250)
        sent, repair = network.late_uploads()
        played = play(network, sent, live, repair=repair)
        follower = Follower(played.alerts, repair + network.params.every)
        assert not played.rejected, seed
        assert follower.answer() == answer([row for _, row in sent], network.params), seed
        assert follower.closed_at.keys() == follower.holds.keys(), seed
        retractions += any(alert.type == "retracted" for alert in played.alerts)
    assert retractions > SEEDS / 10


def test_repairs_do_not_depend_on_batches_or_snapshots():
    for seed in range(SEEDS // 4):
        network = Network(seed)
        sent, repair = network.late_uploads()
        first, second = (play(network, sent, live=False, repair=repair / 2) for _ in range(2))
        assert first == second, seed


@pytest.mark.parametrize("busy", [False, True], ids=["quiet", "one other camera talks"])
def test_on_a_sparse_live_feed_a_platoon_is_told_within_twice_the_lateness(busy):
    """No second camera sees anything for minutes after the convoy has passed its last."""
    rows = [(f"p{n}", f"c{n % 30}", START + 7 * n) for n in range(40)]
    rows += convoy("v", START + 300, pace=200)
    rows += [(f"q{n}", "c2", START + 710 + 20 * n) for n in range(5 * busy)]
    miner, due = LiveMiner(), {row[2]: row for row in rows}
    for now in range(START, START + 800):
        alerts = miner.pass_time(1) + miner.push([Sighting(*due[now])] if now in due else [])
        if alerts:
            break
    assert [alert.type for alert in alerts] == ["platoon"]
    assert alerts[0].as_of + 30 <= now <= alerts[0].as_of + 2 * 30
