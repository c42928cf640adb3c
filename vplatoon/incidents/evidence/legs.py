"""What ordinary traffic did on a leg: the drive of one vehicle from a camera to a later one.

The yardstick is the vehicles that left the first camera just before it. So it follows the hour of
the day, and a jam, in which everyone keeps pace, makes keeping pace worth nothing.
"""

from math import log2
from typing import Any

from ...mining.compiling import kernel
from ...mining.layout import record
from ...times import MICROS
from .window import NO_ROW, Window

#: The yardstick is this many vehicles, from at most so long before.
SAMPLE, SAMPLE_AGE = 128, 4 * 3600 * MICROS
#: Vehicles this close to one may be its companions, so they count only towards the crowd.
COMPANY = 60 * MICROS
#: A vehicle went the same way if the other camera was among its next so many.
REACH = 4
#: Differences in travel time are counted up to 1, 2, 4 ... seconds: so many bounds.
BOUNDS = 9

#: Small samples are filled up with this many imagined vehicles. Half of them go the same way, or
#: more where the cameras are too close for a turning between them...
ROUTE_PRIOR, SHORTEST_TURNING = 1.0, 25 * MICROS
#: ...and their travel times spread over this share of the leg's own.
PACE_PRIOR, PRIOR_SPREAD = 16.0, 0.05
#: Those that came by the same road are the better guide, once they outnumber this.
SAME_ROAD_PRIOR = 4.0

LEG = record(
    origin="i8",
    target="i8",
    version="i8",
    same_way="f8",  # the share that went to the same camera
    flow="f8",  # vehicles a second at the first camera
    within=f"{BOUNDS}f8",  # of those going the same way, the share with a like time
)


@kernel
def measure_leg(window: Window, origin: int, target: int, leg: Any) -> None:
    """Fill in `leg`, from sightings no later than its end."""
    rows, start = window.rows, window.rows[origin].time
    travel, came_from = rows[target].time - start, _came_from(window, origin)
    row, crowd = _company(window, origin, start + min(travel, COMPANY))
    for bound in range(BOUNDS):
        leg.within[bound] = 0
    left = arrived = left_alike = arrived_alike = 0
    earliest = start - COMPANY
    while row != NO_ROW and left < SAMPLE and rows[row].time > start - SAMPLE_AGE:
        is_alike = _came_from(window, row) == came_from
        left, left_alike, earliest = left + 1, left_alike + is_alike, rows[row].time
        other = _travel_time(window, row, target)
        if other >= 0:
            arrived, arrived_alike = arrived + 1, arrived_alike + is_alike
            _count(leg, abs(other - travel))
        row = window.by_camera.before[row]
    imagined = ROUTE_PRIOR / (1 + min(travel / SHORTEST_TURNING, 1.0) ** 2)
    share = (arrived + imagined) / (left + ROUTE_PRIOR)
    leg.same_way = (arrived_alike + SAME_ROAD_PRIOR * share) / (left_alike + SAME_ROAD_PRIOR)
    leg.flow = (left + crowd) * MICROS / (start + min(travel, COMPANY) - earliest)
    leg.flow += window.extent[0].unseen_flow
    _turn_into_shares(leg, arrived, travel / MICROS)


@kernel
def share_within(leg: Any, seconds: float) -> float:
    """Of those that went the same way, the share whose time was within `seconds` of the leg's."""
    place = min(max(log2(seconds), 0.0), BOUNDS - 1.01)
    below, above = leg.within[int(place)], leg.within[int(place) + 1]
    return float(below + (above - below) * (place - int(place)))


@kernel
def _company(window: Window, origin: int, until: int) -> tuple[int, int]:
    """The last row before the vehicle's company, and how many are in that company."""
    rows, chain, row = window.rows, window.by_camera, origin
    while chain.after[row] != NO_ROW and rows[chain.after[row]].time <= until:
        row = chain.after[row]
    crowd = -1  # the vehicle itself
    while row != NO_ROW and rows[row].time > rows[origin].time - COMPANY:
        row, crowd = chain.before[row], crowd + 1
    return row, crowd


@kernel
def _came_from(window: Window, row: int) -> int:
    before = window.by_vehicle.before[row]
    is_on_trip = before != NO_ROW and window.rows[row].place > 0
    return int(window.rows[before].camera) if is_on_trip else -1


@kernel
def _travel_time(window: Window, row: int, target: int) -> int:
    """How long the vehicle of `row` took to the target's camera, if it got there first; or -1."""
    rows, later = window.rows, row
    for _ in range(REACH):
        later = window.by_vehicle.after[later]
        if later == NO_ROW or rows[later].time > rows[target].time:
            break
        if rows[later].camera == rows[target].camera:
            return int(rows[later].time - rows[row].time)
    return -1


@kernel
def _count(leg: Any, difference: int) -> None:
    """Count a vehicle under the least bound that holds its difference, if any does."""
    least = 0
    for bound in range(BOUNDS):
        least += difference > MICROS << bound
    leg.within[min(least, BOUNDS - 1)] += least < BOUNDS


@kernel
def _turn_into_shares(leg: Any, arrived: int, travel: float) -> None:
    counted = 0.0
    for bound in range(BOUNDS):
        counted += leg.within[bound]
        imagined = PACE_PRIOR * min(1.0, (1 << bound) / (PRIOR_SPREAD * travel + 2))
        leg.within[bound] = (counted + imagined) / (arrived + PACE_PRIOR)
