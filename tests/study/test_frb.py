import csv
import gzip
import json

import msgspec
import pytest

from tests import oracle
from tests.small_inputs import params_of, scene, table_of
from tests.study import helpers
from vplatoon.errors import VPlatoonError
from vplatoon.inputs import InputOptions, read_table
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params
from vplatoon.study.frb import mine_frb
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable


@pytest.mark.parametrize("first_seed", range(0, 900, 300))
def test_frb_agrees_with_the_oracle(first_seed):
    found = 0
    for seed in range(first_seed, first_seed + 300):
        rows, rules = scene(seed)
        platoons = mine_frb(table_of(rows), params_of(rules)).platoons
        assert sorted(map(oracle.key, platoons)) == sorted(oracle.answer(rows, rules)), seed
        oracle.check_witnesses(platoons, rows, rules)
        found += len(platoons)
    assert found > 300


@pytest.mark.parametrize("name", ["cityflow_S01", "cityflow_S04", "cityflow_S06", "kdd"])
def test_frb_gives_the_expected_platoons(shared, name):
    cases = csv.DictReader((shared / "expected/cases.csv").read_text().splitlines())
    case = next(case for case in cases if case["case"] == name)
    params = Params(**{key: int(case[key]) for key in ("m", "k", "d", "eps")})
    params = msgspec.structs.replace(params, max_gap=float(case["max_gap"]))
    platoons = mine_frb(read_table([shared / case["input"]], InputOptions()), params).platoons
    with gzip.open(shared / f"expected/{name}.jsonl.gz") as lines:
        expected = [json.loads(line) for line in lines]
    assert sorted((list(p.objects), list(p.route), p.start, p.end) for p in platoons) == sorted(
        (p["objects"], p["route"], p["start"], p["end"]) for p in expected
    )


def test_frb_has_the_ids_and_the_order_of_maxgrowth_over_sites_and_repeats():
    north, south = (Simulation(Scenario(cameras=64, site=site)).whole(900).table for site in "ns")
    table, fractions = SightingTable.concat([south, north, north]), []
    ours, theirs = mine_frb(table, Params(), progress=fractions.append), mine_table(table, Params())
    assert {p.id for p in ours.platoons} == {p.id for p in theirs.platoons} != set()
    assert [(p.start, p.end) for p in ours.platoons] == [(p.start, p.end) for p in theirs.platoons]
    assert ours.stats[:2] == (1800, 900)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_past_the_work_limit_frb_stops_and_says_where():
    convoy = helpers.table_of(*((v, f"c{i}", 30 * i + v) for v in range(4) for i in range(60)))
    with pytest.raises(VPlatoonError, match=r"FRB stopped.*camera 'c0'.*lower d"):
        mine_frb(convoy, Params(work_limit=1_000_000))
    assert len(mine_frb(convoy, Params(d=0)).platoons) == 1
