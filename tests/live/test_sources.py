"""One site on several sources, each read at its own pace."""

import random
from statistics import median

import pytest

from tests.live.feeding import Run, cut
from tests.live.traffic import DAY, START, convoy, expected_ids, shifted, traffic
from vplatoon.live import miner
from vplatoon.model import Params
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation

SHARED = {f"c{n}": n % 3 for n in range(8)}
ONE_EACH = {f"c{n}": n for n in range(8)}
TWO_ALONE = {f"c{n}": int(n == 2) for n in range(8)}


def catch_up(rows, placing, seed, spare=1):
    """Read a backlog in a random interleaving, with spare sources that stay empty."""
    rng, sources = random.Random(seed), range(max(placing.values()) + 1 + spare)
    sizes = rng.choice([(1, 3), (20, 100), (10_000,)])
    queues = {s: list(cut([r for r in rows if placing[r[1]] == s], rng, sizes)) for s in sources}
    speeds, run = {source: rng.choice([1, 30]) for source in sources}, Run(sources=sources)
    while queues:
        [source] = rng.choices(list(queues), [speeds[source] for source in queues])
        if queues[source]:
            run.push(queues[source].pop(0), source)
        else:
            del queues[source]
            run.call("mark_idle", source)
    return run.call("pass_time", 1)


def is_near(run, time):
    """The site's time trails the sightings by a few of them, which come 4 s apart."""
    return time - 90 <= run.miner.watermark + 30 <= time


def test_the_slowest_source_sets_the_watermark():
    rows = traffic()
    run = Run(sources=[0, 1]).push(rows, 0)
    assert run.miner.watermark is None
    run.push(convoy("slow", START), 1)
    assert run.miner.watermark == START + 42 - 30
    assert not run.push([("behind", "c1", START + 20)], 0).late
    assert is_near(run.call("mark_idle", 1).push([("x", "c1", rows[-1][2])], 0), rows[-1][2])


def test_an_idle_source_is_waited_for_again_once_it_delivers_or_is_busy():
    rows = traffic()
    run = Run(sources=[0, 1, 2]).call("mark_idle", 1).call("mark_idle", 2).push(rows[:100])
    now = rows[99][2]
    run.push([("a", "c1", now), ("a", "c2", now)], 1)
    assert run.push(rows[100:200]).miner.watermark == now - 30
    run.call("mark_busy", 2).call("mark_idle", 1)
    assert run.push(rows[200:]).miner.watermark == now - 30
    assert is_near(run.call("mark_idle", 2), rows[-1][2])


def test_a_source_that_is_only_ever_late_stalls_nothing():
    rows = traffic()
    run = Run(sources=[0, 1]).call("mark_idle", 1).push(rows[:100]).push([("a", "c9", 0)], 1)
    assert is_near(run.push(rows[100:400]), rows[399][2])
    run.call("mark_busy", 1).call("pass_time", 60, False).push(rows[400:])
    assert is_near(run.call("pass_time", 1, False), rows[-1][2])


@pytest.mark.parametrize("placing", [SHARED, ONE_EACH, TWO_ALONE])
def test_catching_up_on_a_backlog_with_a_night_in_it_loses_nothing(placing):
    rows = traffic() + traffic(START + DAY, seed=1)
    alerts = Run().push(rows).end().alerts
    for seed in range(5):
        run = catch_up(rows, placing, seed)
        assert is_near(run, rows[-1][2]), seed
        assert run.end().alerts == alerts, seed
        assert (run.late, run.future) == ([], []), seed


@pytest.mark.parametrize("placing", [SHARED, ONE_EACH, TWO_ALONE])
def test_a_camera_a_day_ahead_in_a_backlog_is_future(placing):
    good = [row for row in traffic() if row[1] != "c2"]
    sent = shifted(traffic(), "c2", DAY)
    sent.insert(400, ("a", "c2" if placing is ONE_EACH else "c1", START + 999 * DAY))
    for seed in range(5):
        run = catch_up(sent, placing, seed)
        assert is_near(run, good[-1][2]), seed
        assert (sorted(run.end().accepted), run.late) == (sorted(good), []), seed
        assert run.closed_ids() == expected_ids(good), seed


@pytest.mark.parametrize("ahead", [900, DAY])
@pytest.mark.parametrize("ever_idle", [False, True])
def test_live_a_camera_ahead_and_alone_on_its_source_is_future_and_stalls_nothing(ahead, ever_idle):
    run, rows, now = Run(sources=[0, 1]), shifted(traffic(), "c2", ahead), START
    for number, (row, (*_, came)) in enumerate(zip(rows, traffic(), strict=True)):
        run.push([row], TWO_ALONE[row[1]]).call("pass_time", came - now, False)
        now = came
        if ever_idle and number % 7 == 0:
            run.call("mark_idle", 0).call("mark_idle", 1)
    good = [row for row in rows if row[1] != "c2"]
    assert (sorted(run.accepted), run.late) == (sorted(good), [])
    assert run.counts.held < 10
    assert good[-1][2] - 10 <= run.miner.watermark + 30 <= now


def test_a_fast_source_with_one_camera_loses_nothing_however_much_is_held(monkeypatch):
    monkeypatch.setattr(miner, "MAX_HELD", 20)
    monkeypatch.setattr(miner, "CHECK_ROWS", 20)
    rows = traffic()
    run = Run(sources=[0, 1]).push([row for row in rows if row[1] == "c2"], 1)
    run.push([row for row in rows if row[1] != "c2"], 0).end()
    assert sorted(run.accepted) == sorted(rows)


@pytest.mark.parametrize(("sources", "lateness"), [([0, 1], 30), ([0], 10**6)])
def test_a_full_buffer_stops_the_waiting(monkeypatch, sources, lateness):
    monkeypatch.setattr(miner, "MAX_BUFFERED", 100)
    monkeypatch.setattr(miner, "CHECK_ROWS", 50)
    run = Run(miner.Params(lateness=lateness), sources)
    for row in traffic():
        assert run.push([row]).miner.stats().pending <= 150
    assert run.counts.forced
    assert run.of_type("platoon")


def city_on_six_sources(spoiled):
    """Each sighting of a city of 144 cameras, with its source, which depends on its camera."""
    table = Simulation(Scenario()).whole(sightings=6000).table
    rows = [(row.object, row.camera, row.enter) for row in table]
    return [(spoiled(n, row), int(row[1][1:]) % 6) for n, row in enumerate(rows)]


def test_a_healthy_site_on_six_sources_keeps_up_with_the_slowest_one():
    run, latest, lags = Run(Params(m=50), sources=range(6)), {}, []
    for row, source in city_on_six_sources(lambda n, row: row):
        run.push([row], source)
        latest[source] = row[2]
        if len(run.accepted) > 4500:
            lags.append(min(latest.values()) - 30 - run.miner.watermark)
    assert median(lags) < 5


@pytest.mark.parametrize("clock", ["jumping", "drifting"])
def test_clocks_that_go_wrong_on_a_source_in_good_order_make_nothing_late_in_a_backlog(clock):
    """All 14 fast cameras are on the source that is read last."""
    leads = {f"c{6 * (n + 1):03}": 10 + 20 * n for n in range(14)}

    def spoiled(number, row):
        share = float(number > 4500) if clock == "jumping" else max(number - 4500, 0) / 1500
        return (*row[:2], row[2] + share * leads.get(row[1], 0))

    run, rows = Run(Params(m=50), sources=range(6)), city_on_six_sources(spoiled)
    for wanted in reversed(range(6)):
        run.push([row for row, source in rows if source == wanted], wanted)
    assert run.miner.watermark > rows[5000][0][2]
    assert run.late == []
