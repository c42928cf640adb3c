import random

import numpy as np
import pytest

from tests.mining.scenes import ids, road, wandering_group
from vplatoon.errors import VPlatoonError
from vplatoon.mining import sharing
from vplatoon.mining.batch import mine_table
from vplatoon.mining.results import Pruning, explain_overload
from vplatoon.model import Params, Sighting, platoon_id
from vplatoon.table import SightingTable


def test_pruning_never_changes_the_answer():
    compared = 0
    for seed in range(600):
        table, params = wandering_group(seed, steps=10)
        plain = mine_table(table, params, pruning=Pruning(False, False, False), threads=1)
        if not plain.overloads:
            assert ids(mine_table(table, params, threads=1).platoons) == ids(plain.platoons), seed
            compared += bool(plain.platoons)
    assert compared > 300


@pytest.mark.parametrize("work_limit", [20_000, 10**8])
def test_threads_and_row_order_change_nothing(work_limit):
    table, params = SightingTable.of(road(25, 9)), Params(eps=15, work_limit=work_limit)
    first = mine_table(table, params, threads=1)
    assert bool(first.overloads) == (work_limit == 20_000)
    shuffled = table.take(np.random.default_rng(1).permutation(len(table)))
    for threads in (2, 3, 16):
        assert mine_table(shuffled, params, threads=threads)[:2] == first[:2]


def test_vehicles_that_are_read_again_and_again_while_they_wait_are_one_platoon():
    rng = random.Random(0)
    waiting = [
        Sighting(vehicle, "lights", 10 * read + vehicle + rng.uniform(0, 3))
        for vehicle in range(4)
        for read in range(100)
    ]
    result = mine_table(SightingTable.of(waiting), Params())
    assert result.overloads == []
    assert [(len(p.objects), len(p.route)) for p in result.platoons] == [(4, 100)]


def test_an_overload_is_placed_and_spares_other_cameras():
    params = Params(work_limit=100_000)
    elsewhere = road(4, 8, name="free")
    result = mine_table(SightingTable.of(road(80, 10, name="jam") + elsewhere), params)
    assert {overload.camera[:3] for overload in result.overloads} == {"jam"}
    spared = [platoon for platoon in result.platoons if platoon.objects[0].startswith("free")]
    assert spared == mine_table(SightingTable.of(elsewhere), params).platoons != []
    message = explain_overload(result.overloads[0], params)
    assert result.overloads[0].camera in message
    assert "lower eps (now 60 s)" in message


def test_a_platoon_id_never_changes():
    pair = [Sighting(vehicle, "gate", 1.5) for vehicle in ("é", "7")]
    (platoon,) = mine_table(SightingTable.of(pair), Params(m=2, k=1)).platoons
    assert platoon.id == platoon_id("default", ("7", "é"), ("gate",), 1_500_000, 1_500_000)
    assert platoon.id == "e90303ba3fd3fd5052728012"


@pytest.mark.parametrize("threads", [1, 3])
def test_too_many_candidates_in_all_stop_the_run(threads, monkeypatch):
    monkeypatch.setattr(sharing, "_CELLS_PER_STEP", 0)
    assert mine_table(SightingTable.of(road(4, 8)), Params(), threads=threads).platoons
    with pytest.raises(VPlatoonError, match="too many candidates"):
        mine_table(SightingTable.of(road(30, 10)), Params(), threads=threads)
