"""The batch miner against the oracle."""

from itertools import product

import pytest

from tests import oracle
from tests.small_inputs import params_of, scene, table_of
from vplatoon.mining.batch import mine_table
from vplatoon.mining.results import Pruning

SEEDS = 500
WEAKER_PRUNINGS = [Pruning(*on) for on in product([True, False], repeat=3) if not all(on)]


def check(seed, prunings):
    rows, rules = scene(seed)
    expected, table = oracle.answer(rows, rules), table_of(rows)
    for pruning in prunings:
        result = mine_table(table, params_of(rules), pruning=pruning)
        assert not result.overloads
        assert sorted(map(oracle.key, result.platoons)) == sorted(expected), (seed, pruning)
        oracle.check_witnesses(result.platoons, rows, rules)
    return bool(expected)


@pytest.mark.parametrize("first", range(0, 5 * SEEDS, SEEDS))
def test_the_miner_agrees_with_the_oracle(first):
    with_platoons = sum(check(seed, [Pruning()]) for seed in range(first, first + SEEDS))
    assert with_platoons > SEEDS / 3


def test_every_pruning_combination_agrees_with_the_oracle():
    with_platoons = sum(check(seed, WEAKER_PRUNINGS) for seed in range(10_000, 10_000 + SEEDS))
    assert with_platoons > SEEDS / 3
