"""A site's recent sightings, linked camera by camera and vehicle by vehicle.

Rows are numbered in the order in which they became known, and the oldest are forgotten. Each row
is on two chains that are in order of time, so a late sighting only has to be linked into its place.
"""

from typing import NamedTuple

import numpy as np

from ...mining.columns.ragged import Array
from ...mining.compiling import kernel
from ...mining.layout import record
from ...times import MICROS

NO_ROW = -1
#: A vehicle that was not seen for this long begins a new trip, whatever `max_gap` is.
PAUSE = 1800 * MICROS
#: The window holds an hour of sightings, or up to 12 hours where that makes too few rows.
SHORTEST, LONGEST = 3600 * MICROS, 12 * 3600 * MICROS
ENOUGH_ROWS, MOST_ROWS = 20_000, 250_000
#: Rows are forgotten in lots, since each time all that was worked out from them is void.
_SPARE_TIME, _SPARE_ROWS = 900 * MICROS, 4096

#: `place` is how many sightings the vehicle had before this one, on the same trip.
ROW = record(time="i8", camera="i8", vehicle="i8", place="i8")
#: Rows from `first` up to `end` are held. `version` rises whenever the past changes.
#: `unseen_flow` is how many vehicles a second are taken to pass each camera besides them.
EXTENT = record(first="i8", end="i8", forgotten="i8", version="i8", unseen_flow="f8")


class Chain(NamedTuple):
    """Each row's neighbours in time, and the `last` row of each camera or vehicle."""

    before: Array
    after: Array
    last: Array

    @classmethod
    def of(cls, keys: Array, times: Array, room: int, names: int) -> "Chain":
        chain = cls(*(np.full(size, NO_ROW, np.int64) for size in (room, room, names)))
        order = np.lexsort((times, keys))
        goes_on = keys[order[:-1]] == keys[order[1:]]
        earlier, later = order[:-1][goes_on], order[1:][goes_on]
        chain.before[later], chain.after[earlier] = earlier, later
        ends = np.flatnonzero(chain.after[: len(keys)] == NO_ROW)
        chain.last[keys[ends]] = ends
        return chain


class Window(NamedTuple):
    rows: Array
    by_camera: Chain
    by_vehicle: Chain
    #: One `EXTENT`.
    extent: Array

    @classmethod
    def of(cls, rows: Array, forgotten: int, room: int, cameras: int, vehicles: int) -> "Window":
        """A window that holds `rows`, with room for so many rows, cameras and vehicles in all."""
        roomy = np.zeros(room, ROW)
        roomy[: len(rows)] = rows
        return cls(
            roomy,
            Chain.of(rows["camera"], rows["time"], room, cameras),
            Chain.of(rows["vehicle"], rows["time"], room, vehicles),
            np.array([(0, len(rows), forgotten, 1, 0.0)], EXTENT),
        )

    def held(self) -> Array:
        return self.rows[self.extent["first"][0] : self.extent["end"][0]]


@kernel
def find(window: Window, row: int, camera: int, time: int) -> int:
    """A vehicle's sighting, looked for from its later sighting `row`; or `NO_ROW`."""
    while row != NO_ROW and window.rows[row].time >= time:
        if window.rows[row].time == time and window.rows[row].camera == camera:
            return row
        row = window.by_vehicle.before[row]
    return NO_ROW


@kernel
def insert(window: Window, vehicle: int, camera: int, time: int) -> int:
    """The row of a sighting, which is added unless it is there, or older than the window."""
    extent = window.extent[0]
    row = find(window, window.by_vehicle.last[vehicle], camera, time)
    if row != NO_ROW or time <= extent.forgotten:
        return row
    row = extent.end
    extent.end += 1
    new = window.rows[row]
    new.time, new.camera, new.vehicle = time, camera, vehicle
    _link(window.by_camera, window.rows, camera, row)
    _link(window.by_vehicle, window.rows, vehicle, row)
    _renumber_trip(window, row)
    return row


@kernel
def forget_old_rows(window: Window, now: int) -> None:
    extent = window.extent[0]
    if _is_too_full(window, now - _SPARE_TIME, _SPARE_ROWS):
        extent.version += 1
        while _is_too_full(window, now, 0):
            old = window.rows[extent.first]
            _unlink(window.by_camera, old.camera, extent.first)
            _unlink(window.by_vehicle, old.vehicle, extent.first)
            extent.forgotten = max(extent.forgotten, old.time)
            extent.first += 1


@kernel
def _is_too_full(window: Window, now: int, spare_rows: int) -> bool:
    extent = window.extent[0]
    if extent.first == extent.end:
        return False
    rows, age = extent.end - extent.first, now - window.rows[extent.first].time
    most = ENOUGH_ROWS if age > SHORTEST else MOST_ROWS
    return bool(age > LONGEST or rows > most + spare_rows)


@kernel
def _renumber_trip(window: Window, row: int) -> None:
    """Give a new row its place on its trip, and move up the rows that follow it."""
    while row != NO_ROW:
        this, before = window.rows[row], window.by_vehicle.before[row]
        goes_on = before != NO_ROW and this.time - window.rows[before].time <= PAUSE
        this.place = window.rows[before].place + 1 if goes_on else 0
        row = window.by_vehicle.after[row]


@kernel
def _link(chain: Chain, rows: Array, key: int, row: int) -> None:
    before, after = chain.last[key], NO_ROW
    while before != NO_ROW and rows[before].time > rows[row].time:
        before, after = chain.before[before], before
    _join(chain, key, before, row)
    _join(chain, key, row, after)


@kernel
def _unlink(chain: Chain, key: int, row: int) -> None:
    _join(chain, key, chain.before[row], chain.after[row])


@kernel
def _join(chain: Chain, key: int, before: int, after: int) -> None:
    if before != NO_ROW:
        chain.after[before] = after
    if after != NO_ROW:
        chain.before[after] = before
    else:
        chain.last[key] = before
