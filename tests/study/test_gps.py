import numpy as np
import pytest

from vplatoon.study.geo import to_degrees, to_metres
from vplatoon.study.gps import Discs, Fixes, busiest_spots, sightings_from_gps
from vplatoon.table import Labels
from vplatoon.times import MICROS

HOME = (37.0, -122.0)


def fixes_of(rows, origin=HOME):
    """Rows of (object, seconds, metres east, metres north)."""
    numbers = np.array([row[1:] for row in rows], float).reshape(-1, 3)
    place = to_degrees(numbers[:, 1:], np.array(origin))
    return Fixes(Labels.of(row[0] for row in rows), numbers[:, 0].astype(int) * MICROS, place)


def stays(track, origin=HOME, **options):
    camera = Discs(["c"], np.array([origin]), np.array([50.0]))
    table = sightings_from_gps(fixes_of([("a", *fix) for fix in track], origin), camera, **options)
    return [(round(row.enter, 2), round(row.exit, 2)) for row in table]


@pytest.mark.parametrize("origin", [HOME, (-70.0, 20.0), (0.0, 180.0)])
@pytest.mark.parametrize(
    ("track", "expected"),
    [
        ([(0, -100, 0), (20, 100, 0)], [(5, 15)]),
        ([(20, 30, 100), (0, 30, -100), (0, 30, -100)], [(6, 14)]),
        ([(0, -100, 51), (20, 100, 51)], []),
        ([(0, -100, 0), (10, 0, 0), (70, 0, 0), (130, 0, 0), (140, 0, 100)], [(5, 135)]),
        ([(0, 0, 0), (10, 100, 0), (20, 0, 0)], [(0, 5), (15, 20)]),
        ([(0, 0, 0), (10, 0, 0), (131, 0, 0), (140, 0, 0)], [(0, 10), (131, 140)]),
        ([(0, -500, 0), (20, 500, 0)], []),
        ([(0, 0, 0)], []),
        ([], []),
    ],
    ids=["through", "unsorted", "past", "parked", "back", "pause", "jump", "one fix", "none"],
)
def test_a_sighting_is_one_stay_in_the_disc(track, expected, origin):
    assert stays(track, origin) == expected


def test_the_limits_on_a_leg_are_options():
    assert stays([(0, -500, 0), (20, 500, 0)], max_speed=60) == [(9, 11)]
    assert stays([(0, -100, 0), (200, 100, 0)], max_pause=200) == [(50, 150)]


def test_cameras_go_where_most_vehicles_come_and_not_where_one_waits():
    rows = [("waits", time, 5000, 0) for time in range(50)]
    rows += [(f"a{i}", 0, 1010, 2010) for i in range(9)]
    rows += [(f"beside{i}", 0, 1110, 2010) for i in range(8)]
    rows += [(f"b{i}", 0, -3010, 10) for i in range(5)]
    cameras = busiest_spots(fixes_of(rows), 2)
    metres = to_metres(cameras.place, np.array(HOME))
    assert metres == pytest.approx(np.array([(1010, 2010), (-3010, 10)]), abs=1)
    assert len(busiest_spots(fixes_of(rows), 10).names) == 3
