"""Whatever the feed, its outcome depends neither on its batches nor on restarts."""

import random
from pathlib import Path

import msgspec
import pytest

from tests.live.feeding import Run, cut
from tests.live.traffic import DAY, START, convoy, expected_ids
from tests.small_inputs import table_of
from vplatoon.errors import VPlatoonError
from vplatoon.live import miner
from vplatoon.live.miner import SiteMiner
from vplatoon.model import Params

SAMPLE = Path(__file__).with_name("site-v1.msgpack")


def unruly_feed(rng, sources):
    """Calls with gaps, wrong clocks, stragglers, idle sources, silences and ends."""
    cameras = [f"c{n}" for n in range(rng.choice([1, 2, 4, 12]))]
    clocks, wrong = dict.fromkeys(sources, START), rng.choice([0, 0.01, 0.1])
    for _ in range(14):
        source, rows = rng.choice(sources), []
        seen = rng.sample(cameras, rng.choice([1, len(cameras)]))
        offset = rng.choice([0, 0, 0, 0, 400, DAY])
        for _ in range(rng.choice([1, 5, 40, 120])):
            clocks[source] += rng.choice([0, 2, 9]) + (rng.random() < 0.01) * rng.choice([340, DAY])
            error = rng.choice([-DAY, -50, 335, 900, DAY]) if rng.random() < wrong else 0
            enter = clocks[source] + offset + error - rng.randint(0, 10)
            rows.append((f"v{rng.randrange(300)}", rng.choice(seen), enter))
        yield "push", rows, source
        if rng.random() < 0.5:
            news = [("mark_idle", rng.choice(sources))] * 4 + [("mark_busy", source), ("end",)]
            yield rng.choice(
                [*news, ("pass_time", 3, False), ("pass_time", rng.choice([5, 40, 2000]))]
            )


def outcome_of(calls, params, sources, rng=None, sizes=None):
    run = Run(params, sources)
    for method, *arguments in calls:
        if method == "push":
            for batch in cut(arguments[0], rng, sizes) if rng else arguments[:1]:
                run.push(batch, arguments[1])
        else:
            run.call(method, *arguments)
        if rng and rng.random() < 0.2:
            run.restart()
    mark, counts = run.miner.watermark, run.counts
    verdicts = [sorted(rows) for rows in (run.end().accepted, run.late, run.future)]
    return mark, counts, verdicts, run.alerts, run.advice


@pytest.mark.parametrize("tight_limits", [False, True])
def test_batches_and_restarts_change_nothing(monkeypatch, tight_limits):
    if tight_limits:
        monkeypatch.setattr(miner, "MAX_HELD", 45)
        monkeypatch.setattr(miner, "MAX_BUFFERED", 60)
        monkeypatch.setattr(miner, "CHECK_ROWS", 70)
    for seed in range(25):
        check_feed(seed)


def check_feed(seed):
    rng = random.Random(seed)
    sources = list(range(rng.choice([1, 1, 2, 4])))
    params = Params(
        m=2, k=rng.randint(1, 2), eps=3, lateness=rng.choice([0, 30]), every=rng.choice([1, 7])
    )
    calls = list(unruly_feed(rng, sources))
    whole = outcome_of(calls, params, sources)
    assert outcome_of(calls, params, sources, rng, rng.choice([(1, 4), (3, 30)])) == whole, seed


def test_a_snapshot_of_version_1_still_resumes():
    """The sample has had a convoy's first 12 rows, a late sighting, and one that it holds."""
    rows, outcomes = convoy("v", START, cameras=6), []
    resumed = SiteMiner.resume(SAMPLE.read_bytes(), outcomes.append)
    assert resumed.totals().counts() == (14, 12, 0, 1, 0, 1, 0)
    assert resumed.watermark == rows[11][2] - 30
    resumed.push(table_of(rows[12:]))
    resumed.end()
    closed = [alert.id for step in outcomes for alert in step.alerts.only("closed")]
    assert sorted(closed) == expected_ids(rows)
    assert resumed.totals().counts() == (20, 18, 0, 1, 1, 0, 0)


def test_a_snapshot_of_version_1_is_mined_and_closed_by_silence_alone():
    outcomes = []
    SiteMiner.resume(SAMPLE.read_bytes(), outcomes.append).pass_time(1000)
    closed = [alert.id for step in outcomes for alert in step.alerts.only("closed")]
    assert closed == expected_ids(convoy("v", START, cameras=4))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "damaged"),
        (SAMPLE.read_bytes()[:-9], "damaged"),
        (msgspec.msgpack.encode({"version": 3}), "has version 3"),
    ],
    ids=["empty", "torn", "newer"],
)
def test_an_unusable_snapshot_is_refused(data, message):
    with pytest.raises(VPlatoonError, match=message):
        SiteMiner.resume(data, print)
