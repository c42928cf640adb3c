"""The oracle itself, on cases worked out by hand."""

import pytest

from tests import oracle
from tests.oracle import Found, Rules
from vplatoon.model import Platoon

PAIR = Rules(m=2, k=2, d=0, eps=1, max_gap=10)
TOGETHER = [("a", "x", 0), ("b", "x", 1), ("a", "y", 10), ("b", "y", 11)]
BOTH_STEPS = {Found(("a", "b"), ("x", "y"), 0, 11)}


def test_eps_and_max_gap_are_inclusive():
    assert oracle.answer(TOGETHER, PAIR) == BOTH_STEPS
    assert oracle.answer(TOGETHER, PAIR._replace(eps=0.75)) == set()
    assert oracle.answer(TOGETHER, PAIR._replace(max_gap=9.75)) == set()


def test_a_detour_needs_d_and_keeps_the_trip_going():
    detour = [*TOGETHER, ("a", "z", 5), ("b", "w", 6)]
    assert oracle.answer(detour, PAIR) == set()
    assert oracle.answer(detour, PAIR._replace(d=1, max_gap=5)) == BOTH_STEPS


def test_ties_are_ordered_by_camera_as_text():
    rows = [(name, camera, 0) for name in "ab" for camera in ("9", "10")]
    assert oracle.answer(rows, PAIR) == {Found(("a", "b"), ("10", "9"), 0, 0)}


def test_a_longer_route_and_a_larger_group_both_stand():
    rows = [*TOGETHER, ("c", "y", 10)]
    expected = BOTH_STEPS | {Found(("a", "b", "c"), ("y",), 10, 11)}
    assert oracle.answer(rows, PAIR._replace(k=1)) == expected


def witness(passes, route=("x", "y")):
    return Platoon("", "", ("a", "b"), route, min(passes[0]), max(passes[-1]), passes)


@pytest.mark.parametrize(
    ("platoon", "rows", "rules"),
    [
        (witness(((1, 0), (10, 11))), TOGETHER, PAIR),
        (witness(((10, 11), (0, 1)), ("y", "x")), TOGETHER, PAIR),
        (witness(((0, 1), (10, 11))), [*TOGETHER, ("a", "z", 5)], PAIR),
        (witness(((0, 1), (10, 11))), TOGETHER, PAIR._replace(eps=0)),
        (witness(((0, 1), (10, 11))), TOGETHER, PAIR._replace(max_gap=9)),
        (witness(((0, 1), (10, 11))), TOGETHER, PAIR._replace(k=3)),
    ],
)
def test_a_false_witness_is_caught(platoon, rows, rules):
    oracle.check_witness(witness(((0, 1), (10, 11))), TOGETHER, PAIR)
    with pytest.raises(AssertionError):
        oracle.check_witness(platoon, rows, rules)
