import itertools
import random

import pytest

from tests.study.helpers import platoon, table_of
from vplatoon.errors import InputError
from vplatoon.study.assignment import heaviest_matching
from vplatoon.study.identity import match_identities
from vplatoon.study.scoring import Score, score


def test_matching_is_as_heavy_as_the_best_permutation():
    rng = random.Random(0)
    for _ in range(300):
        cells = rng.sample(list(itertools.product(range(5), repeat=2)), rng.randint(0, 20))
        weights = {cell: rng.randint(0, 6) for cell in cells}
        paired = heaviest_matching((*cell, weight) for cell, weight in weights.items())
        assert len(set(paired.values())) == len(paired)
        assert sum(weights[cell] for cell in paired.items()) == max(
            sum(weights.get(cell, 0) for cell in enumerate(columns))
            for columns in itertools.permutations(range(5))
        )


@pytest.mark.parametrize(
    ("found", "matches"),
    [
        (platoon("abcde", 0, 100), True),
        (platoon("abcdef", 0, 100), True),
        (platoon("abcd", 0, 100), False),
        (platoon("abcde", 19.9, 100), True),
        (platoon("abcde", 20, 100), False),
        (platoon("abcde", 200, 300), False),
        (platoon("abcde", 0, 100, site="north"), False),
    ],
)
def test_both_overlaps_must_exceed_the_threshold(found, matches):
    assert score([found], [platoon("abcde", 0, 100)]).correct == matches


def test_the_threshold_is_an_option_and_an_instant_matches_itself():
    assert score([platoon("abcd", 30, 100)], [platoon("abcde", 0, 100)], threshold=0.6).f1 == 1
    assert score([platoon("ab", 5, 5)], [platoon("ab", 5, 5)]).f1 == 1
    with pytest.raises(InputError, match="threshold"):
        score([], [], threshold=1)


def test_precision_recall_and_f1():
    found = [platoon("ab", 0, 100), platoon("ab", 1, 100), platoon("xy", 0, 9), platoon("ab", 0, 9)]
    truth = [platoon("ab", 0, 100), platoon("cd", 0, 100), platoon("ef", 0, 100)]
    result = score(found, truth)
    assert (result.precision, result.recall, result.f1) == pytest.approx((1 / 2, 1 / 3, 0.4))
    assert score(found, truth, one_to_one=True) == Score(4, 3, 1, 1)
    assert (score([], []).f1, score(found, []).f1, score([], truth).f1) == (1, 0, 0)


def test_ids_are_mapped_and_a_broken_track_costs_idf1():
    truth = table_of(*((name, f"c{i}", 10 * i + 4 * int(name)) for name in "12" for i in range(5)))
    found = table_of(
        *(("2", f"c{i}", 10 * i + 4.5) for i in range(5)),
        *(("7" if i < 3 else "8", f"c{i}", 10 * i + 8) for i in range(5)),
        ("1", "c9", 3),
    )
    identities = match_identities(found, truth)
    assert {name: true for (_, name), true in identities.true_id.items()} == {
        "2": "1",
        "7": "2",
        "8": "2",
    }
    assert identities.idf1 == pytest.approx(2 * 8 / 21)
    assert score([platoon("27", 0, 9)], [platoon("12", 0, 9)], identities).f1 == 1
    assert score([platoon("17", 0, 9)], [platoon("12", 0, 9)], identities).f1 == 0


@pytest.mark.parametrize(
    ("row", "idf1"),
    [
        (("x", "c", 101), 1),
        (("x", "c", 101.1), 0),
        (("x", "c", 110, 120), 1),
        (("x", "c", 110.1, 120), 0),
        (("x", "c", 80, 120), 1),
        (("x", "other", 100, 120), 0),
        (("x", "c", 100, 120, "north"), 0),
    ],
)
def test_sightings_agree_by_enter_or_by_overlap(row, idf1):
    assert match_identities(table_of(row), table_of(("a", "c", 100, 120))).idf1 == idf1


def test_twins_keep_their_own_names_and_revisits_count_once():
    twins = table_of(*((name, "c", time) for name in "abcd" for time in (0, 0.5)))
    identities = match_identities(twins, twins)
    assert identities.idf1 == 1
    assert all(name == true for (_, name), true in identities.true_id.items())
    assert match_identities(table_of(), twins).idf1 == 0
