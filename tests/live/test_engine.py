import random
from itertools import islice
from pathlib import Path

import msgspec
import pytest

from tests.mining.scenes import ids, road, wandering_group
from vplatoon.errors import VPlatoonError
from vplatoon.live.engine import engine as engine_module
from vplatoon.live.engine.engine import Engine
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable
from vplatoon.times import MICROS


@pytest.fixture
def forgetful(monkeypatch):
    """Prune the history after every tick that has a sighting."""
    monkeypatch.setattr(Engine, "_rows_before_forgetting", lambda self, time: 0)


def flat(chunks):
    return [alert for chunk in chunks for alert in chunk]


def all_at_once(table, params):
    engine = Engine("default", params)
    engine.add(table)
    return flat(engine.finish())


def in_pieces(table, params, rng):
    """Feed an ordered table in random pieces, often through a snapshot."""
    engine, alerts, low = Engine("default", params), [], 0
    while low < len(table):
        piece = table.take(slice(low, low := low + rng.randint(1, 30)))
        engine.add(piece)
        alerts += flat(engine.advance(piece.enter[-1] - rng.randint(0, 3) * MICROS))
        if rng.random() < 0.5:
            engine = Engine.resume(engine.snapshot())
    return alerts + flat(engine.finish())


def closed(alerts):
    return [alert for alert in alerts if alert.type == "closed"]


def by_identity(alerts):
    return sorted((alert.as_of, alert.type, getattr(alert, "id", "")) for alert in alerts)


@pytest.mark.parametrize("seed", range(150))
def test_forgetting_as_early_as_possible_changes_no_alert(seed, request):
    table, params = wandering_group(seed, steps=16)
    remembering = all_at_once(table, params)
    assert ids(closed(remembering)) == ids(mine_table(table, params).platoons)
    request.getfixturevalue("forgetful")
    assert by_identity(in_pieces(table, params, random.Random(seed))) == by_identity(remembering)


@pytest.mark.parametrize("seed", range(5))
def test_alerts_repeat_exactly_even_through_an_overload(seed, monkeypatch):
    monkeypatch.setattr(engine_module, "FORGET_ROWS", 40)
    table = SightingTable.of(sorted(road(40, 8, seed=seed), key=lambda sighting: sighting.enter))
    params = Params(eps=20, max_gap=70, work_limit=30_000)
    whole = all_at_once(table, params)
    assert {alert.type for alert in whole} == {"platoon", "closed", "overload", "end"}
    assert in_pieces(table, params, random.Random(seed)) == whole


def test_a_group_that_drives_out_of_a_jam_keeps_its_whole_route(forgetful):
    group = [
        Sighting(f"g{n}", f"v-cam{c}", 30 * c + 30 + n) for c in range(-3, 16) for n in range(3)
    ]
    jam = road(60, 8)
    alerts = all_at_once(SightingTable.of(group + jam), Params(work_limit=30_000))
    assert any(alert.type == "overload" for alert in alerts)
    assert (("g0", "g1", "g2"), 19) in {
        (alert.objects, len(alert.route)) for alert in closed(alerts)
    }


def test_a_platoon_closes_eps_after_a_member_has_moved_on():
    together = [Sighting(v, c, 10 * step) for step, c in enumerate("abc") for v in "xy"]
    apart = [Sighting("x", "elsewhere", 30), Sighting("x", "further", 40), Sighting("z", "a", 500)]
    params = Params(m=2, d=1, eps=5, max_gap=float("inf"))
    assert [a.as_of for a in closed(all_at_once(SightingTable.of(together + apart), params))] == [
        46
    ]


@pytest.mark.parametrize("returning", [True, False])
def test_memory_stays_level(returning, monkeypatch):
    monkeypatch.setattr(engine_module, "FORGET_ROWS", 200)
    rng, engine, sizes = random.Random(0), Engine("default", Params(eps=10, max_gap=60)), []
    for minute in range(200):
        batch = [
            Sighting(
                f"{0 if returning else minute // 2}-{rng.randrange(20)}",
                f"{0 if returning else minute // 9}-{rng.randrange(12)}",
                60 * minute + rng.uniform(0, 60),
            )
            for _ in range(100)
        ]
        engine.add(SightingTable.of(batch))
        flat(engine.advance(60 * minute * MICROS))
        sizes.append(len(engine.snapshot()))
    assert max(sizes[100:]) < 1.5 * max(sizes[:20])


def stored_scene():
    table = SightingTable.of(road(4, 8))
    return table.take(table.enter < 130 * MICROS), table.take(table.enter >= 130 * MICROS)


def test_a_snapshot_of_version_1_goes_on():
    engine = Engine.resume(Path(__file__).with_name("engine-v1.msgpack").read_bytes())
    assert min(engine.stats().pending, engine.stats().open_platoons) > 0
    engine.add(stored_scene()[1])
    whole = mine_table(SightingTable.concat(stored_scene()), engine.params)
    assert ids(closed(flat(engine.finish()))) == ids(whole.platoons)


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"\x00\x01", "damaged"), (msgspec.msgpack.encode({"version": 2}), "version 2")],
)
def test_an_unusable_snapshot_is_named(data, message):
    with pytest.raises(VPlatoonError, match=message):
        Engine.resume(data)


@pytest.fixture
def restless(monkeypatch):
    """Hand the alerts over after almost every tick, and prune the history often."""
    monkeypatch.setattr("vplatoon.live.engine.open_platoons._PAUSE_CELLS", 0)
    monkeypatch.setattr(engine_module, "FORGET_ROWS", 40)


@pytest.mark.parametrize("seed", range(8))
def test_a_caller_may_stop_after_any_table_and_go_on_with_any_copy(seed, restless):
    table = SightingTable.of(sorted(road(40, 8, seed=seed), key=lambda sighting: sighting.enter))
    params = Params(eps=20, max_gap=70, work_limit=30_000)
    rng, engine, alerts, stops = random.Random(seed), Engine("default", params), [], 0
    for low in range(0, len(table), 60):
        engine.add(piece := table.take(slice(low, low + 60)))
        told = flat(islice(engine.advance(piece.enter[-1]), rng.randint(0, 4)))
        assert all(alert.as_of * MICROS <= engine.mined_until for alert in told)
        stops += bool(told) and engine.mined_until < piece.enter[-1] - MICROS
        alerts += told
        if rng.random() < 0.3:
            engine = Engine.resume(engine.snapshot())
        elif rng.random() < 0.5:
            original, engine = engine, engine.copy()
            flat(original.finish())
    while not alerts or alerts[-1].type != "end":
        alerts += next(engine.finish())
    assert stops
    assert alerts == all_at_once(table, params)


def test_open_platoons_are_those_told_and_neither_replaced_nor_closed(restless):
    engine, held = Engine("default", Params(eps=20, max_gap=70)), {}
    engine.add(SightingTable.of(road(12, 8)))
    for alerts in engine.advance(200 * MICROS):
        for alert in alerts:
            for id in alert.replaces if alert.type == "platoon" else [alert.id]:
                del held[id]
            if alert.type == "platoon":
                held[alert.id] = alert.platoon
        assert engine.open_platoons() == list(held.values())
    assert held
