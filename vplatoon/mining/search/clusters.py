"""Clusters: the maximal windows of one camera's sightings whose enters span at most eps."""

from typing import Any

from numpy import int64

from ..compiling import kernel
from ..layout import NO_ROW, Array, Ledger, Rules, Stack
from .sorting import sort_keys

_LOW_BITS = 2**32 - 1


@kernel
def ends_cluster(rows: Array, index: int, limit: int, m: int) -> bool:
    """Whether the window that ends at a row has m sightings, and lies within no later one."""
    row = rows[index]
    if row.crowd < m:
        return False
    return row.camera_after >= limit or rows[row.camera_after].crowd <= row.crowd


@kernel
def load_cluster(rows: Array, stack: Stack, last: int) -> int:
    """Make the cluster that ends at row `last` the root of the search.

    Returns the first of its rows that is not in the camera's previous maximal window.
    """
    frame = stack.frames[0]
    frame.low, frame.high = 0, rows[last].crowd
    index = fresh = last
    for place in range(frame.high - 1, -1, -1):
        row = rows[index]
        _set_state(stack.states[place], row, index, place, index)
        if row.crowd == place + 1:
            fresh = index
        index = row.camera_before
    return fresh


@kernel
def _set_state(state: Any, row: Any, index: int, parent: int, root: int) -> None:
    state.time, state.row, state.object, state.camera = row.time, index, row.object, row.camera
    state.parent, state.root, state.seen = parent, root, 0


@kernel
def count_objects(states: Array, frame: Any, ledger: Ledger) -> int:
    """How many distinct objects a node has. One object may be in a window twice."""
    tally = ledger.tally[0]
    tally.stamp += 1
    count = 0
    for place in range(frame.low, frame.high):
        mark = ledger.objects[states[place].object]
        count += mark.stamp != tally.stamp
        mark.stamp = tally.stamp
    tally.work += frame.high - frame.low
    return count


@kernel
def find_predecessors(rows: Array, stack: Stack, ledger: Ledger, rules: Rules, depth: int) -> bool:
    """Push the sightings that can be the step before a node, by camera and then by row.

    Returns False if the stack is too small.
    """
    frame = stack.frames[depth]
    bottom = stack.frames[depth - 1].top if depth else frame.high
    count = _walk_back(rows, stack, ledger, rules, frame)
    if count < 0 or bottom + count > len(stack.states):
        return False
    ledger.tally[0].work += count
    kept = _group_by_camera(rows, stack, ledger.cameras, count, rules.m)
    frame.bottom = frame.top = bottom
    low = 0
    while low < kept:
        high = ledger.cameras[rows[stack.keys[low] >> 32].camera].place
        sort_keys(stack.keys, low, high)
        frame.top = _push_states(rows, stack, low, high, frame.top)
        low = high
    frame.window_low = frame.window_high = frame.top
    return True


@kernel
def _walk_back(rows: Array, stack: Stack, ledger: Ledger, rules: Rules, frame: Any) -> int:
    """List each state's d + 1 earlier sightings in `chains`, and count them by camera."""
    tally = ledger.tally[0]
    tally.stamp += 1
    stamp, count = tally.stamp, 0
    for place in range(frame.low, frame.high):
        if count + rules.d >= len(stack.chains):
            return -1
        row = rows[stack.states[place].row]
        for _ in range(rules.d + 1):
            index = row.before
            if index == NO_ROW or row.time - rows[index].time > rules.max_gap:
                break
            row = rows[index]
            mark = ledger.cameras[row.camera]
            mark.count = mark.count + 1 if mark.stamp == stamp else 1
            mark.stamp, mark.place = stamp, -1
            stack.chains[count] = int64(index) << 32 | place
            count += 1
    return count


@kernel
def _group_by_camera(rows: Array, stack: Stack, marks: Array, count: int, m: int) -> int:
    """Copy the list to `keys`, camera by camera, without the cameras that have too few."""
    kept = 0
    for index in range(count):
        key = stack.chains[index]
        mark = marks[rows[key >> 32].camera]
        if mark.count >= m:
            if mark.place < 0:
                mark.place = kept
                kept += mark.count
            stack.keys[mark.place] = key
            mark.place += 1
    return kept


@kernel
def _push_states(rows: Array, stack: Stack, low: int, high: int, top: int) -> int:
    """Push one state for each row in sorted keys. Of several ways on, keep the longest."""
    states = stack.states
    for place in range(low, high):
        index, parent = stack.keys[place] >> 32, stack.keys[place] & _LOW_BITS
        root = states[parent].root
        if place == low or states[top - 1].row != index:
            _set_state(states[top], rows[index], index, parent, root)
            top += 1
        elif root >= states[top - 1].root:
            states[top - 1].parent, states[top - 1].root = parent, root
    return top


@kernel
def next_window(states: Array, frame: Any, child: Any, rules: Rules) -> bool:
    """Slide to the next maximal window of m or more of a node's predecessors, if there is one.

    A camera's latest window comes first, since it leaves room for the longest route.
    """
    low, high = frame.window_low, frame.window_high
    while low > frame.bottom:
        added = states[low - 1]
        while (
            states[high - 1].camera != added.camera
            or states[high - 1].time > added.time + rules.eps
        ):
            high -= 1
        earliest = states[high - 1].time - rules.eps
        while low > frame.bottom and states[low - 1].camera == added.camera:
            if states[low - 1].time < earliest:
                break
            low -= 1
        if high - low >= rules.m:
            frame.window_low, frame.window_high = low, high
            child.low, child.high, child.overlap = low, high, added.row
            return True
    frame.window_low = low
    return False
