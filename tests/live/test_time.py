"""Late and future sightings, gaps and quiet feeds, on one source."""

import json
import random

import pytest

from tests.live.feeding import Run
from tests.live.traffic import DAY, START, by_enter, convoy, expected_ids, shifted, traffic
from tests.small_inputs import table_of
from vplatoon.live import miner
from vplatoon.live.miner import SiteMiner
from vplatoon.model import Params

GLITCH = ("v1", "c1", START + 365 * DAY)


def chorus(time):
    """Enough sightings at one instant to make it the site's time."""
    return [(f"n{n}", f"c{n % 3}", time) for n in range(15)]


def test_a_sighting_is_late_only_once_its_tick_has_fired():
    run = Run(Params(every=10)).push(chorus(135))
    assert run.miner.watermark == 105
    run.push([("d", "x", 100), ("e", "x", 99.999999)])
    assert run.late == [("e", "x", 99.999999)]


def test_a_reject_holds_the_record_and_keeps_ids_out_of_its_detail():
    outcomes = []
    miner = SiteMiner("north", Params(), outcomes.append)
    miner.push(table_of([*chorus(100), ("KX-17", "x", 50)], "north"))
    [reject] = [each for step in outcomes for late in step.refusals for each in late.rejects()]
    assert (reject.reason, reject.site) == ("late", "north")
    assert reject.detail == "20.0 s behind the watermark"
    record = {"object": "KX-17", "camera": "x", "enter": 50, "site": "north"}
    assert json.loads(reject.record) == record


@pytest.mark.parametrize("place", [0, 1, 5, 300, -1, None])
@pytest.mark.parametrize("ahead", [DAY, 50 * 365 * DAY])
def test_one_sighting_far_ahead_is_future_and_makes_nothing_late(place, ahead):
    rows, glitch = traffic(), ("v1", "c1", START + ahead)
    sent = list(rows)
    sent.insert(len(rows) if place is None else place, glitch)
    run = Run().push(sent).end()
    assert (run.future, run.late) == ([glitch], [])
    assert run.alerts == Run().push(rows).end().alerts


def test_the_verdict_comes_while_the_feed_goes_on():
    rows = traffic()
    assert Run().push([*rows[:200], GLITCH, *rows[200:300]]).future == [GLITCH]


@pytest.mark.parametrize("order", ["arrival", "enter", "camera first"])
@pytest.mark.parametrize("ahead", [2 * 3600, DAY])
def test_one_camera_far_ahead_is_future_and_makes_nothing_late(order, ahead):
    sent = [*shifted(traffic(), "c2", ahead), GLITCH]
    if order == "enter":
        sent = by_enter(sent[:-1])
    elif order == "camera first":
        sent.sort(key=lambda row: row[1] != "c2")
    run = Run().push(sent).end()
    good = [row for row in traffic() if row[1] != "c2"]
    assert (sorted(run.accepted), run.late) == (sorted(good), [])
    assert run.closed_ids() == expected_ids(good)


@pytest.mark.parametrize("ahead", [600, 3600])
def test_a_camera_minutes_ahead_makes_nothing_late(ahead):
    run = Run().push(shifted(traffic(), "c2", ahead)).end()
    assert not run.late
    assert {camera for _, camera, _ in run.future} == {"c2"}


def test_wrong_clocks_do_not_vouch_for_each_other():
    rows = traffic()
    wrong = [("a", "c1", START + DAY), ("a", "c1", START + DAY + 40), ("b", "c2", GLITCH[2])]
    same = [("c", camera, GLITCH[2]) for camera in ("c3", "c4", "c5")]
    run = Run().push([*rows[:200], *wrong, *rows[200:400], *same, *rows[400:]]).end()
    assert (run.future, run.late) == (wrong + same, [])


def test_a_clock_far_behind_as_the_first_record_costs_nothing():
    run = Run().push([("a", "c1", 0), *traffic()]).end()
    assert (run.future, run.late) == ([], [])


@pytest.mark.parametrize("night", [3600, 10 * 3600, 90 * DAY])
def test_a_quiet_night_is_no_wrong_clock(night):
    evening, morning = traffic(), convoy("m", START + night + 3000, cameras=5)
    run = Run().push(evening).push(morning[:1]).call("pass_time", 5).push(morning[1:])
    run.call("pass_time", 31)
    assert any(alert.objects == ("m0", "m1", "m2") for alert in run.of_type("platoon"))
    assert run.end().closed_ids() == expected_ids(evening + morning)
    assert (run.future, run.late) == ([], [])


def test_the_first_sighting_of_the_morning_outlives_a_straggler_from_the_evening():
    evening, morning = traffic(), convoy("m", START + DAY)
    straggler = ("parked", "c1", evening[-1][2] + 100)
    run = Run().push([*evening, morning[0], straggler, *morning[1:]]).end()
    assert (run.future, run.late) == ([], [])


def test_a_lone_sighting_after_a_night_is_accepted_at_once_if_the_night_was_lived():
    lone = ("m", "c1", START + 3 * DAY)
    run = Run().push(traffic()).call("pass_time", 3 * DAY).push([lone])
    assert run.accepted[-1] == lone


@pytest.mark.parametrize("cameras", [1, 2, 3, 20])
@pytest.mark.parametrize("mean_gap", [200, 3600, 3 * DAY])
def test_sparse_data_loses_nothing(cameras, mean_gap):
    for seed in range(5):
        rng, now, rows = random.Random(seed), START, []
        for _ in range(60):
            now += 1 + round(rng.expovariate(1 / mean_gap))
            rows.append((f"v{rng.randrange(4)}", f"c{rng.randrange(cameras)}", now))
        assert sorted(Run().push(rows).end().accepted) == sorted(rows), seed


def test_a_site_with_one_camera_is_mined_live():
    rows = [(f"v{n}", "gate", START + 10 * n + DAY * (n >= 10)) for n in range(20)]
    run = Run(Params(k=1)).push([*rows[:17], ("v", "gate", GLITCH[2]), *rows[17:]])
    assert run.miner.watermark == rows[-1][2] - 30
    assert run.of_type("platoon")


def test_a_wrong_first_record_is_not_believed_however_long_it_stands_alone():
    run = Run().push([GLITCH]).call("pass_time", 3600).push(traffic()).end()
    assert (run.future, run.late) == ([GLITCH], [])


def test_a_quiet_feed_is_mined_after_lateness_and_closed_after_max_gap():
    rows = convoy("v", START)
    run = Run().push([*rows, GLITCH]).call("pass_time", 29)
    assert not run.alerts
    assert [alert.type for alert in run.call("pass_time", 2).alerts] == ["platoon"]
    assert run.future == [GLITCH]
    assert not run.call("pass_time", 890).of_type("closed")
    assert run.miner.waiting
    assert run.call("pass_time", 10).closed_ids() == expected_ids(rows)
    assert not run.miner.waiting


def test_a_feed_shorter_than_the_lateness_is_mined_when_it_goes_quiet():
    run = Run().push(convoy("v", START, pace=5)).call("pass_time", 31)
    assert len(run.of_type("platoon")) == 1


def test_a_feed_that_pauses_and_then_sends_its_backlog_loses_nothing():
    rows = convoy("v", START, cameras=8)
    run = Run().push(rows[:12]).call("pass_time", 600).push(rows[12:]).end()
    assert run.closed_ids() == expected_ids(rows)


@pytest.mark.parametrize("ahead", [45, 280])
def test_a_fast_clock_costs_a_paused_feed_nothing_and_is_mined_if_the_pause_lasts(ahead):
    rows = shifted(traffic(), "c2", ahead)
    assert not Run().push(rows[:401]).call("pass_time", 600).push(rows[401:]).late
    assert not Run().push(rows[:401]).call("pass_time", 1300).miner.waiting


def test_a_site_starts_again_at_any_time_after_its_end():
    run = Run().push(traffic()).end()
    first = list(run.alerts)
    again = run.push(traffic()).end().alerts[len(first) :]
    assert [alert.seq for alert in run.alerts] == list(range(1, 2 * len(first) + 1))
    assert [(a.type, a.as_of) for a in again] == [(a.type, a.as_of) for a in first]
    assert not run.late


def test_repeats_are_counted_and_mined_once():
    rows = traffic()
    run = Run().push(by_enter(rows + rows[::10])).end()
    assert run.counts[:3] == (len(rows) + len(rows[::10]), len(rows), len(rows[::10]))


def test_the_advised_lateness_and_repair_each_keep_all():
    rng = random.Random(1)
    rows = sorted(traffic(), key=lambda row: row[2] + rng.uniform(0, 200))
    advice = Run().push(rows).end().advice
    lateness = int(advice.split("--lateness ")[1].split()[0])
    kept = Run(Params(lateness=lateness)).push(rows).end()
    assert (kept.late, kept.advice) == ([], None)
    assert Run(Params(lateness=lateness // 2)).push(rows).late
    repair = int(advice.split("--repair ")[1].split()[0])
    assert not Run(Params(repair=repair)).push(rows).late
    assert Run(Params(repair=repair - 1)).push(rows).late


def test_one_straggler_does_not_hide_the_lateness_that_keeps_most():
    delayed = [(f"d{n}", "c1", 9900) for n in range(20)]
    run = Run().push([*chorus(10_000), *delayed, ("z", "x", 0)])
    assert run.advice == (
        "21 of 36 sightings were late; --lateness 10000 would have kept all, "
        "and --lateness 120 would have kept 20 of them. "
        "--repair 9970 would have kept all, with no delay to other alerts"
    )


def test_what_is_held_is_bounded(monkeypatch):
    monkeypatch.setattr(miner, "MAX_HELD", 25)
    monkeypatch.setattr(miner, "CHECK_ROWS", 25)
    wrong = [("v", "c1", START + DAY + n) for n in range(500)]
    run = Run().push(traffic()).push(wrong)
    assert run.counts.held <= 50
    assert run.end().future == wrong


def test_memory_does_not_grow_with_ids_that_never_return():
    run, sizes = Run(), []
    for hour in range(24):
        start = START + 3600 * hour
        run.push([(f"{hour}-{n}", f"c{n % 50}", start + 4 * n) for n in range(900)])
        sizes.append(len(run.miner.snapshot()))
    assert max(sizes[12:]) < 1.2 * max(sizes[:12])


def test_cameras_that_never_return_are_forgotten_and_hold_the_time_up_only_for_a_while():
    gone = [(f"g{n}", f"gone {n}", START + n / 10) for n in range(400)]
    rest = [(f"v{n}", f"c{n % 5}", START + 40 + n / 10) for n in range(41_000)]
    run = Run().push(gone).push(rest[:1000])
    assert run.miner.watermark < START + 40
    assert run.push(rest[1000:-100]).push(rest[-100:]).miner.watermark > rest[-10][2] - 30
    assert len(run.miner._watermark.polls.cameras) == 5
    assert run.restart().push([("v", "gone 1", START)]).late


def test_one_camera_cannot_take_the_time_by_talking_for_long():
    flood = [(f"f{n}", "c2", START + 2600 + n / 100) for n in range(10_000)]
    rest = traffic(START + 2400, seed=1)
    assert not Run().push(traffic() + flood + rest).end().late


def test_when_all_cameras_but_one_are_down_the_clocks_carry_the_time_on():
    run = Run().push(traffic()[:-100]).push([("x", f"c{n}", START + 2400) for n in range(8)])
    for second in range(2401, 2500):
        run.call("pass_time", 1, False).push([(f"v{second}", "c1", START + second)])
    assert run.miner.watermark >= START + 2499 - 30 - 2


@pytest.mark.parametrize("cameras", [3, 6])
def test_a_replay_that_stops_is_mined_after_the_lateness_though_its_last_camera_leads(cameras):
    run = Run().push(convoy("v", START, cameras, pace=500)).call("pass_time", 31)
    assert len(run.of_type("platoon")[-1].route) == cameras


def test_a_stray_sighting_before_a_silence_makes_nothing_late():
    rows, stray = traffic(), ("s", "c1", START + 2640)
    run = Run().push([*rows, stray]).call("pass_time", 60).push(traffic(START + 2460, seed=1))
    assert not run.late
