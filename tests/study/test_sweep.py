from dataclasses import replace

import pytest

from tests.study.helpers import table_of
from vplatoon.errors import InputError
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params
from vplatoon.study.cuts import Cut
from vplatoon.study.identity import match_identities
from vplatoon.study.sweep import Truth, parse_axis, sweep, usual_values
from vplatoon.table import Labels

ROWS = [(f"v{v}", f"c{i}", 100 * i + 5 * v) for v in range(5) for i in range(10)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("d", ("d", [])),
        (" d = 3, 0,1 ", ("d", [0, 1, 3])),
        ("m=2:4,8", ("m", [2, 3, 4, 8])),
        ("eps=0.1:0.3:0.1", ("eps", [0.1, 0.2, 0.3])),
    ],
)
def test_axes_are_lists_and_ranges(text, expected):
    assert parse_axis(text) == expected


@pytest.mark.parametrize(
    "text",
    ["x=1", "d=a", "d=1.5", "d=5:1", "d=1:5:0", "d=1:2:3:4", "eps=nan", "k=1:1e9", "length=0"],
)
def test_unreadable_axes_are_refused(text):
    with pytest.raises(InputError):
        parse_axis(text)


def test_a_missed_pass_shows_in_f1_until_d_covers_it():
    missed = table_of(*(row for row in ROWS if row[:2] != ("v0", "c5")))
    truth = Truth(table_of(*ROWS), d=0)
    points = list(sweep(missed, Params(m=5), {"d": [0, 1], "m": [6]}, mine_table, truth))
    assert [(point.platoons, point.score.f1) for point in points] == [(2, 0), (1, 1), (0, 1)]


@pytest.mark.parametrize("as_platoons", [False, True])
def test_the_truth_is_cut_with_the_data_even_under_other_ids(as_platoons):
    true = table_of(*ROWS)
    found = replace(true, object=Labels(true.object.codes, list("edcba")))
    source = mine_table(true, Params()).platoons if as_platoons else true
    truth = Truth(source, 3, match_identities(found, true))
    axes = {"objects": [3, 5], "cameras": [4], "length": [3]}
    points = list(sweep(found, Params(), axes, mine_table, truth))
    assert [point.sightings for point in points] == [30, 50, 20, 15]
    assert {point.score for point in points} == {(1, 1, 1, 1)}


def test_sizes_default_to_fifths_and_samples_are_nested():
    table = table_of(*ROWS)
    assert usual_values("objects", table) == [1, 2, 3, 4, 5]
    assert usual_values("cameras", table) == usual_values("length", table) == [2, 4, 6, 8, 10]
    few, more = (set(Cut.to_size(table, "cameras", n, 0).of_sightings(table)) for n in (3, 6))
    assert few < more


def test_a_run_past_the_work_limit_is_marked():
    [point] = sweep(table_of(*ROWS), Params(work_limit=5), {"d": [3]}, mine_table)
    assert not point.exact
