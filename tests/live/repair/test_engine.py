"""What a repair tells and when, on scenes that can be followed by hand."""

from pathlib import Path

import msgspec
import pytest

from tests.live.repair.replaying import Feed, Follower
from tests.small_inputs import table_of
from vplatoon.errors import VPlatoonError
from vplatoon.live.engine.engine import Engine
from vplatoon.live.repair.engine import RepairingEngine
from vplatoon.live.repair.rewinding import SavePoints
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params
from vplatoon.study.faults import Faults, spoil
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.times import MICROS

SAMPLE = Path(__file__).with_name("repair-v1.msgpack")


def feed_with(**changes):
    settings = {"m": 2, "k": 2, "eps": 5, "max_gap": 100, "lateness": 0, "repair": 900}
    return Feed(Params(**settings | changes))


def pair(camera, time):
    return [("a", camera, time), ("b", camera, time + 1)]


def clock(time):
    """A lone vehicle, which only moves the time on."""
    return [(f"p{time}", "far", time)]


def told(feed):
    """The alerts since the last call: the tick, the type and the route."""
    start, feed.read = getattr(feed, "read", 0), len(feed.alerts)
    Follower(feed.alerts)
    return [(a.as_of, a.type, "".join(getattr(a, "route", ""))) for a in feed.alerts[start:]]


def test_a_late_step_retracts_the_platoon_that_lacked_it():
    feed = feed_with().push(pair("A", 0) + pair("C", 40) + clock(200))
    assert told(feed) == [(42, "platoon", "AC"), (141, "closed", "AC")]
    assert told(feed.push(pair("B", 20) + clock(288))) == []
    assert told(feed.push(clock(300))) == [
        (289, "retracted", ""),
        (289, "platoon", "ABC"),
        (289, "closed", "ABC"),
    ]
    assert (feed.engine.repaired, feed.engine.waiting) == (2, 0)


def test_a_late_sighting_breaks_d():
    feed = feed_with(d=0).push(pair("A", 0) + pair("C", 40) + clock(45) + [("a", "B", 30)])
    assert told(feed.push(clock(60))) == [(42, "platoon", "AC"), (55, "retracted", "")]
    assert Follower(feed.finish().alerts).answer() == set()


def test_late_sightings_join_two_trips():
    feed = feed_with().push(pair("A", 0) + pair("C", 150) + clock(160))
    assert told(feed.push([("a", "X", 70), ("b", "Y", 80)]).settle()) == [(160, "platoon", "AC")]


def test_what_did_not_change_is_not_told_again():
    feed = feed_with().push(pair("A", 0) + pair("C", 40) + clock(200))
    told(feed)
    feed.push([*pair("A", 0), ("z", "B", 20), *clock(400)])
    assert told(feed) == []
    assert feed.engine.stats().duplicates == 2


@pytest.mark.parametrize(
    ("repair", "then", "expected"),
    [
        (900, [], []),
        (900, pair("D", 210), [(212, "retracted", ""), (212, "platoon", "ACD")]),
        (60, [], [(201, "retracted", ""), (201, "platoon", "AC"), (231, "closed", "AC")]),
    ],
    ids=["closes again", "is replaced", "outlasts its closing"],
)
def test_a_closed_platoon_that_is_opened_again(repair, then, expected):
    feed = feed_with(repair=repair).push(pair("A", 0) + pair("C", 40) + clock(150))
    assert told(feed)[-1] == (141, "closed", "AC")
    feed.push([("a", "X", 130), ("b", "Y", 131), *clock(170)]).restart()
    assert told(feed.push(then + clock(300))) == expected


def test_closed_is_final_after_the_repair_time():
    feed = feed_with(repair=100).push(pair("A", 0) + pair("C", 40) + clock(140))
    feed.push(pair("D", 60) + clock(241) + [("a", "B", 140)] + clock(400))
    assert (160, "retracted", "") in told(feed)
    assert feed.refused == [("a", "B", 140)]
    Follower(feed.alerts, repair=100)


def test_it_cannot_reach_back_before_it_was_turned_on():
    feed = feed_with(repair=0).push(pair("A", 0) + clock(50))
    with pytest.raises(ValueError, match="too long ago"):
        feed.engine.add(table_of(pair("B", 20)))
    feed.engine.repair = 900
    feed.push(clock(70) + pair("B", 49) + [("a", "B", 50)]).restart()
    assert feed.refused == [("a", "B", 49)]
    feed.engine.repair = 0
    assert told(feed.restart().push(clock(90))) == [(80, "platoon", "AB")]
    assert feed.engine.params.repair == 0


def test_with_repair_off_the_snapshots_are_the_plain_engines():
    feed = feed_with(repair=0).push(pair("A", 0) + pair("C", 40) + clock(50))
    assert Engine.resume(feed.engine.snapshot()).stats() == feed.engine.stats()
    released = (Path(__file__).parents[1] / "engine-v1.msgpack").read_bytes()
    engine = RepairingEngine.resume(released)
    engine.repair = 60
    expected = [alert for table in Engine.resume(released).finish() for alert in table]
    resumed = RepairingEngine.resume(engine.snapshot())
    assert [alert for table in resumed.finish() for alert in table] == expected


def stored_scene():
    feed = feed_with().push(pair("A", 0) + pair("C", 40) + clock(150))
    return feed.push([("a", "X", 130), ("b", "Y", 131), *clock(170), *pair("B", 20)])


def test_a_snapshot_of_version_1_opens():
    feed = stored_scene()
    told(feed)
    feed.engine = RepairingEngine.resume(SAMPLE.read_bytes())
    assert [each[1:] for each in told(feed.finish())] == [
        ("retracted", ""),
        ("platoon", "ABC"),
        ("closed", "ABC"),
        ("end", ""),
    ]


def test_a_damaged_or_newer_snapshot_is_refused():
    state = msgspec.msgpack.decode(stored_scene().engine.snapshot())
    for change, message in [
        ({"version": 99}, "upgrade vplatoon"),
        ({"late": state["late"] | {"due": b""}}, "damaged"),
        ({"save_point": b"?"}, "damaged"),
        ({"repair": -1.0}, "damaged"),
    ]:
        with pytest.raises(VPlatoonError, match=message):
            RepairingEngine.resume(msgspec.msgpack.encode(state | change))
    with pytest.raises(VPlatoonError, match="damaged"):
        RepairingEngine.resume(b"\xc1")


def test_a_site_starts_afresh_after_its_end():
    feed = stored_scene().finish()
    told(feed)
    feed.restart().push(pair("E", -500) + clock(-400) + pair("F", -450))
    assert [each[1:] for each in told(feed.settle())] == [("platoon", "EF")]


def test_a_caller_may_stop_after_any_table():
    rows = city(Faults(batches=120), 900)
    whole, feed = Feed(Params(repair=300)).push(rows).finish(), Feed(Params(repair=300))
    feed.hear = lambda tables: feed
    feed.push(rows)
    for call in (
        lambda: feed.engine.advance(round(feed.mark * MICROS)),
        lambda: feed.engine.finish(),
    ):
        while feed.types()[-1:] != ["end"] and (table := next(call(), None)):
            feed.alerts += table
            feed.restart()
    assert feed.alerts == whole.alerts


def city(faults, duration):
    table = (
        Simulation(Scenario(vehicles=60, cameras=36, platoons=60)).whole(duration=duration).table
    )
    return [(row.object, row.camera, row.enter) for row in spoil(table, faults).table]


@pytest.mark.parametrize(
    "faults",
    [
        Faults(outage=600, start=0.3),
        Faults(batches=120),
        Faults(batches=120, staggered=True),
        Faults(behind=(120, 120)),
    ],
)
def test_a_faulty_city_ends_in_the_batch_answer(faults):
    rows = city(faults, 1800)
    feed = Feed(Params(repair=900)).push(rows[:999]).restart().push(rows[999:]).finish()
    expected = {platoon.id for platoon in mine_table(table_of(rows), Params()).platoons}
    assert set(Follower(feed.alerts, repair=900).closed_at) == expected
    assert "retracted" in feed.types()
    assert not feed.refused


def test_memory_and_the_snapshot_stay_bounded(monkeypatch):
    monkeypatch.setattr("vplatoon.live.engine.engine.FORGET_ROWS", 500)
    monkeypatch.setattr("vplatoon.live.engine.engine.SPARE_CODES", 0)
    rows, sizes, points, names = city(Faults(batches=120), 3 * 3600), [], [], []
    save = SavePoints.save

    def counting(self, engine):
        save(self, engine)
        points.append((len(self), len(self.added())))
        names.append(len(engine._history.vocabulary.objects))

    monkeypatch.setattr(SavePoints, "save", counting)
    feed = Feed(Params(repair=600))
    for low in range(0, len(rows), 400):
        sizes.append(len(feed.push(rows[low : low + 400]).engine.snapshot()))
    assert max(count for count, _ in points) <= 10
    assert max(kept for _, kept in points) < len(rows) / 8
    assert max(names) < 0.7 * len({row[0] for row in rows})
    assert max(sizes[len(sizes) // 2 :]) < 1.3 * max(sizes[: len(sizes) // 2])


def test_a_trickle_of_late_sightings_does_not_make_deep_rewinds(monkeypatch):
    depths, rewind = [], SavePoints.rewind
    feed = feed_with()

    def measuring(self, time):
        depths.append((feed.engine.mined_until - time) / MICROS)
        return rewind(self, time)

    monkeypatch.setattr(SavePoints, "rewind", measuring)
    for now in range(1000, 2000, 5):
        feed.push([*clock(now), (f"s{now}", "A", now - 3), (f"d{now}", "B", now - 400)])
    assert len(depths) >= 90
    assert 4 <= sum(depth > 100 for depth in depths) <= 6
