"""The promises of a stream against the oracle, checked after every tick."""

import math
import random

import msgspec
import pytest

from tests import oracle
from tests.live.feeding import Run, cut
from tests.live.repair.replaying import Follower
from tests.small_inputs import params_of, scene
from vplatoon.live.engine import engine

SEEDS = 250


@pytest.fixture(autouse=True)
def forget_eagerly(monkeypatch):
    """Inputs this small would otherwise never make the engine prune its history."""
    monkeypatch.setattr(engine, "FORGET_ROWS", 3)


def stream(rows, params, rng, prompt=False):
    """Push in random batches with one restart, checking that no tick's alerts come late.

    So few cameras are slow to agree. If `prompt`, others show the latest time after each batch.
    """
    run, batches = Run(params), list(cut(rows, rng))
    restart_at, fired, latest = rng.randint(0, len(batches)), -math.inf, -math.inf
    for number, batch in enumerate(batches):
        if number == restart_at:
            run.restart()
        told = len(run.alerts)
        run.push(batch)
        latest = max(latest, *(row[2] for row in batch))
        if prompt:
            run.push([("clock", f"clock {n % 3}", latest) for n in range(15)])
            assert run.miner.watermark == latest - params.lateness
        assert all(fired < alert.as_of <= run.miner.watermark for alert in run.alerts[told:])
        fired = -math.inf if run.miner.watermark is None else run.miner.watermark
    return run.restart() if restart_at == len(batches) else run


def open_groups(follower):
    return {found.objects for id, found in follower.holds.items() if id not in follower.closed_at}


def check_every_tick(run, params):
    *alerts, end = run.alerts
    run.accepted = [row for row in run.accepted if row[0] != "clock"]
    assert [alert.seq for alert in run.alerts] == list(range(1, len(run.alerts) + 1))
    assert end.type == "end"
    assert {alert.type for alert in alerts} <= {"platoon", "closed"}
    oracle.check_witnesses(alerts, run.accepted, params)
    # Later sightings change no earlier part of a path, so the platoons of the sightings before a
    # tick are those of all the sightings that end before it.
    everything = oracle.all_platoons(run.accepted, params)
    follower, known, expected = Follower(), None, None
    patience = params.eps + (params.d + 1) * params.max_gap
    first = min(row[2] for row in run.accepted) // params.every
    for number in range(int(first), round(end.as_of / params.every) + 1):
        tick = number * params.every
        while alerts and alerts[0].as_of == tick:
            follower.hear(alerts.pop(0))
        if (before := [row for row in run.accepted if row[2] < tick]) != known:
            known, expected = before, oracle.maximal(p for p in everything if p.end < tick)
            together = {}
        assert sorted(follower.holds.values()) == sorted(expected), tick
        for group in open_groups(follower):
            if group not in together:
                together[group] = oracle.last_together(group, known, params.eps)
            assert tick <= together[group] + patience, tick
    assert not alerts
    assert follower.closed_at.keys() == follower.holds.keys()
    assert set(follower.holds.values()) == oracle.maximal(everything)


def setting(seed):
    rows, rules = scene(seed)
    rng = random.Random(seed)
    lateness, every = rng.choice([0, 1, 3, 8]), rng.choice([0.5, 1, 1, 2, 5])
    return rows, params_of(rules, lateness=lateness, every=every), rng


def delayed(rows, most, rng):
    return sorted(rows, key=lambda row: row[2] + rng.uniform(0, most))


@pytest.mark.parametrize("first", range(20_000, 20_000 + 4 * SEEDS, SEEDS))
def test_exact_at_every_tick_and_closed_once_in_time(first):
    closed_early = 0
    for seed in range(first, first + SEEDS):
        rows, params, rng = setting(seed)
        rows = delayed(rows, params.lateness + rng.choice([0, 0, 4]), rng)
        run = stream(rows, params, rng, prompt=seed % 4)
        closed_early += bool(run.of_type("closed"))
        if rng.random() < 0.7:
            run.call("pass_time", 1000)
        try:
            check_every_tick(run.end(), params)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
    assert closed_early > SEEDS / 20


def test_batches_restarts_and_disorder_within_lateness_change_no_byte():
    for seed in range(30_000, 30_000 + SEEDS):
        rows, params, rng = setting(seed)
        plain = Run(params).push(sorted(rows, key=lambda row: row[2])).end()
        disturbed = stream(delayed(rows, params.lateness, rng), params, rng).end()
        assert msgspec.json.encode(disturbed.alerts) == msgspec.json.encode(plain.alerts), seed
        assert disturbed.counts == plain.counts, seed
