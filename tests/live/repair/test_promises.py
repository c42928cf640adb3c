"""Repair against the oracle: exact after every tick, in time, and the same however it is fed."""

import os
import random
from collections import Counter
from itertools import groupby

import msgspec
import pytest

from tests import oracle
from tests.live.feeding import cut
from tests.live.repair.replaying import Feed, Follower
from tests.small_inputs import params_of, scene
from vplatoon.live.engine import engine
from vplatoon.live.repair import difference, rewinding, schedule
from vplatoon.live.repair import engine as repairing
from vplatoon.times import MICROS

SEEDS = int(os.environ.get("VPLATOON_REPAIR_SEEDS", "80"))
#: The scenes last under a minute, so the waits and the save points are scaled down to match.
WAIT = 2


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    monkeypatch.setattr(engine, "FORGET_ROWS", 6)
    monkeypatch.setattr(engine, "SPARE_CODES", -15)
    monkeypatch.setattr(schedule, "SHORTEST_WAIT", WAIT * MICROS)
    monkeypatch.setattr(repairing, "WORTH_SAVING", MICROS)
    monkeypatch.setattr(rewinding, "_PIECES", 3)
    monkeypatch.setattr(difference, "MOST_IDS", 2)


def setting(seed):
    """A scene in its order of arrival. A passer-by keeps the time moving, also after it."""
    rows, rules = scene(seed)
    rng = random.Random(seed)
    every, repair = rng.choice([0.5, 1, 1, 2]), rng.choice([4, 10, 30, 100])
    params = params_of(rules, lateness=rng.choice([0, 1, 3]), every=every, repair=repair)
    first, last = min(row[2] for row in rows), max(row[2] for row in rows)
    share, slow = rng.choice([0.1, 0.3, 0.6]), rng.choice(rows)[1]
    is_late = rng.choice([lambda row: rng.random() < share, lambda row: row[1] == slow])
    longest = rng.choice([5, 15, 40])
    timed = [(row[2] + is_late(row) * rng.uniform(0, longest), row) for row in rows]
    for time in range(int(first), int(last) + rng.choice([1, 60]), 2):
        timed.append((time, (f"p{time}", f"side{time}", time)))
    return [row for _, row in sorted(timed)], params, rng


def disturbed(rows, params, rng):
    """In batches of any size, with restarts at random points."""
    feed = Feed(params)
    for batch in cut(rows, rng):
        if rng.random() < 0.15:
            feed.restart()
        feed.push(batch)
    return feed


def check_every_tick(feed, params):
    """What is held must be the answer for the sightings that are due, and some that may wait."""
    follower, seen = Follower(repair=params.repair), Counter()
    real = [(row, mark) for row, mark in feed.accepted if not row[1].startswith("side")]
    answers = {}

    def answer(rows):
        rows = frozenset(rows)
        if rows not in answers:
            answers[rows] = oracle.answer(rows, params)
        return answers[rows]

    told = {tick: list(alerts) for tick, alerts in groupby(feed.alerts, lambda a: a.as_of)}
    first = int(min(row[2] for row in feed.rows()) // params.every)
    for number in range(first, round(feed.alerts[-1].as_of / params.every) + 1):
        tick = number * params.every
        for alert in told.pop(tick, ()):
            follower.hear(alert)
        known = [(row, mark) for row, mark in real if row[2] < tick]
        sure = {row for row, mark in known if is_due(row, mark, tick, params)}
        arrived = {row for row, mark in known if mark < tick + params.every} - sure
        if not arrived:
            assert follower.answer() == answer(sure), tick
            seen["exact ticks"] += 1
    assert not told
    assert follower.answer() == answer(row for row, _ in real)
    assert follower.closed_at.keys() == follower.holds.keys()
    return seen


def is_due(row, mark, tick, params):
    """Whether a sighting that arrived at this watermark must have been mined by this tick."""
    if row[2] >= mark // params.every * params.every:
        return True
    return tick > mark and tick + params.every > mark + max(WAIT, (mark - row[2]) / 2)


def test_exact_at_every_tick_once_the_late_sightings_are_due():
    seen = Counter()
    for seed in range(40_000, 40_000 + SEEDS):
        rows, params, rng = setting(seed)
        feed = disturbed(rows, params, rng).finish()
        try:
            seen += check_every_tick(feed, params) + Counter(feed.types())
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
    assert seen["retracted"] > SEEDS / 5
    assert seen["exact ticks"] > 20 * SEEDS


def test_exact_whenever_the_site_goes_quiet_and_repair_is_changed():
    changed = 0
    for seed in range(50_000, 50_000 + SEEDS):
        rows, params, rng = setting(seed)
        feed = Feed(msgspec.structs.replace(params, repair=rng.choice([0, params.repair])))
        for batch in cut(rows, rng, (1, 2, 5, 9)):
            feed.push(batch)
            if rng.random() < 0.2:
                feed.engine.repair = rng.choice([0, 3, 10, 100])
                changed += bool(feed.engine.waiting)
            if rng.random() < 0.15:
                feed.restart()
            if rng.random() < 0.2:
                mined = [row for row in feed.rows() if row[2] * MICROS < feed.engine.mined_until]
                mined = [row for row in mined if not row[1].startswith("side")]
                assert Follower(feed.settle().alerts).answer() == oracle.answer(mined, params), seed
        real = [row for row in feed.rows() if not row[1].startswith("side")]
        assert Follower(feed.finish().alerts).answer() == oracle.answer(real, params), seed
    assert changed > SEEDS / 20


@pytest.mark.parametrize("work_limit", [10**9, 30])
def test_batches_and_restarts_change_no_byte(work_limit):
    overloads = 0
    for seed in range(60_000, 60_000 + SEEDS // 2):
        rows, params, rng = setting(seed)
        params = msgspec.structs.replace(params, work_limit=work_limit)
        whole, pieces = Feed(params).push(rows).finish(), disturbed(rows, params, rng).finish()
        assert msgspec.json.encode(pieces.alerts) == msgspec.json.encode(whole.alerts), seed
        assert pieces.engine.stats() == whole.engine.stats(), seed
        assert whole.engine.stats().overloads == whole.types().count("overload")
        overloads += whole.types().count("overload")
    assert (overloads > 0) == (work_limit == 30)
