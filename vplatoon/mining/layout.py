"""The arrays that the kernels work on.

A *row* is a sighting's place in the order of enter, camera and object. So among one object's
sightings, or one camera's, a higher row is a later one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model import Params
from ..times import duration_micros
from .results import Pruning

Array = NDArray[Any]

NO_ROW = -1
NO_LATER_ROW = 2**31 - 1

# Why a kernel returned.
DONE, OVERLOADED, STACK_FULL, STORE_FULL, INDEX_FULL, PAUSED = range(6)


def record(**fields: str) -> np.dtype[Any]:
    """A record type whose fields are attributes, with the compiler on or off."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)), align=True)


#: A sighting, linked into its object's path and its camera's history.
ROW = record(
    time="i8",
    object="i4",
    camera="i4",
    before="i4",
    after="i4",
    camera_before="i4",
    camera_after="i4",
    crowd="i4",  # the camera's rows, up to this one, that are at most eps earlier
    overloaded="i4",  # whether the work on the cluster that ends here was cut short
)
#: The ends of the chains of rows: a camera's last row, and the first within eps of that.
CAMERA_TAIL = record(last="i4", first="i4")

#: One object's sighting at a step, with the best way from there to the route's last step.
STATE = record(
    time="i8",
    row="i4",
    object="i4",
    camera="i4",
    parent="i4",  # its state at the following step
    root="i4",  # its row at the last step: the latest that it can reach
    seen="i4",
)
#: A node on the search stack. Depth 0 is the route's last step.
FRAME = record(
    low="i8",  # its states are low..high, in row order
    high="i8",
    objects="i8",
    number="i8",  # how many nodes were visited before it
    overlap="i8",  # rows above this are also in the sibling window that was searched before it
    last="i8",  # the latest row that it ends on
    extended="i8",  # whether a child dominates it, so that it need not be written down
    bottom="i8",  # the states of its predecessors are bottom..top
    top="i8",
    window_low="i8",  # the window that slides down over them
    window_high="i8",
)
#: A node that was visited lately, as a link in a tree of routes.
TRAIL = record(parent="i8", camera="i8")
#: The last node that had a certain set of states.
MEMO = record(digest="u8", number="i8", depth="i8")
TRAIL_SIZE, MEMO_SIZE = 2**14, 2**12
#: Scratch space for an object or a camera. It is blank unless `stamp` is the current one.
MARK = record(stamp="i8", count="i4", place="i4")
#: The work that a camera has used, as of a time.
BUDGET = record(spent="f8", time="i8")

#: A platoon that was found. Its cells hold its objects, its route, then each step's rows.
FOUND = record(
    start="i8",
    end="i8",
    signature="u8",
    cell="i8",
    objects="i4",
    steps="i4",
    root="i4",  # the last row of the cluster that it was grown from
    camera="i4",
)
#: A search's counters.
TALLY = record(
    cursor="i8",  # the next row to try as a root
    first_new="i8",  # rows below this were mined at an earlier tick
    limit="i8",  # rows from here on have not happened yet
    fresh="i8",  # the first of the root's rows that no cluster searched before it had
    stamp="i8",
    work="i8",
    allowed="i8",
    nodes="i8",
    visits="i8",  # nodes, with those of a search that was undone for want of room
    found="i8",
    cells="i8",
    wanted_found="i8",  # the room that was needed when the store was last full
    wanted_cells="i8",
)


class Rules(NamedTuple):
    """The parameters as kernels take them. Durations are microseconds."""

    m: int
    k: int
    d: int
    eps: int
    max_gap: int
    work_limit: int
    root: bool
    dependency: bool
    closure: bool

    @classmethod
    def of(cls, params: Params, pruning: Pruning) -> "Rules":
        eps, max_gap = duration_micros(params.eps), duration_micros(params.max_gap)
        switches = map(bool, pruning)
        return cls(params.m, params.k, params.d, eps, max_gap, params.work_limit, *switches)


class Stack(NamedTuple):
    """The depth-first search in progress. The first four arrays have one length."""

    frames: Array
    states: Array
    keys: Array
    chains: Array
    trail: Array
    memo: Array


class Store(NamedTuple):
    """The platoons found so far."""

    found: Array
    cells: Array


class Ledger(NamedTuple):
    """What one thread keeps for each object and camera, and its counters."""

    objects: Array
    cameras: Array
    budgets: Array
    tally: Array


def new_stack(size: int = 256) -> Stack:
    growing = (np.empty(size, kind) for kind in (FRAME, STATE, np.int64, np.int64))
    return Stack._make((*growing, np.empty(TRAIL_SIZE, TRAIL), np.zeros(MEMO_SIZE, MEMO)))


def new_store() -> Store:
    return Store(np.empty(64, FOUND), np.empty(1024, np.int32))


def new_ledger(objects: int, cameras: int) -> Ledger:
    marks = np.zeros(objects, MARK), np.zeros(cameras, MARK)
    return Ledger(*marks, np.zeros(cameras, BUDGET), np.zeros(1, TALLY))


def with_room(array: Array, size: int, fill: int = 0) -> Array:
    """The array if it is long enough, or else a copy at least twice as long."""
    if size <= len(array):
        return array
    larger = np.zeros(max(size, 2 * len(array)), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    if fill:
        larger[len(array) :] = fill
    return larger


def enlarged(store: Store, tally: Any) -> Store:
    """A store with more of whatever this one ran out of."""
    found = with_room(store.found, tally.wanted_found)
    return Store(found, with_room(store.cells, tally.wanted_cells))
