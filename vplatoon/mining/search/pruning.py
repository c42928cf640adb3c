"""The rules that cut a node off because every platoon below it is found in a better form.

Each state stands for one chain of its object's sightings, through its parents to the last step.
A platoon below the node can always be rewritten to use those chains, with the same start and no
earlier end. So it is enough to show that the chains can all take one more step, or that they all
fit a window which is searched earlier.
"""

from numpy import int64

from ..compiling import kernel
from ..layout import NO_LATER_ROW, Array, Ledger, Rules, Stack


@kernel
def continues_later(rows: Array, stack: Stack, ledger: Ledger, rules: Rules, depth: int) -> bool:
    """Root pruning: whether the whole group is together again after the route's last step."""
    frame = stack.frames[depth]
    count = frame.high - frame.low
    for member in range(count):
        root = int64(stack.states[frame.low + member].root)
        stack.keys[member] = root << 32 | ledger.tally[0].limit
    return _share_a_camera(rows, stack.keys, count, ledger, rules)


@kernel
def skips_a_step(
    rows: Array, stack: Stack, ledger: Ledger, rules: Rules, depth: int, gaps: int
) -> bool:
    """Whether one of the route's first `gaps` gaps makes the node redundant.

    On the first gap this is dependency pruning: the whole group passes a sibling on its way to
    the parent. The later gaps are the closure check. They passed for a larger group, but the
    members that justified a gap, or a window, may since have been lost.
    """
    states, frame = stack.states, stack.frames[depth]
    count = frame.high - frame.low
    for member in range(count):
        stack.chains[member] = frame.low + member
    for level in range(depth, depth - gaps, -1):
        oldest, room = NO_LATER_ROW, True
        for member in range(count):
            state = states[stack.chains[member]]
            following = states[state.parent].row
            oldest = state.row if state.row < oldest else oldest
            room &= rows[state.row].after != following
            stack.keys[member] = int64(state.row) << 32 | following
            stack.chains[member] = state.parent
        ledger.tally[0].work += count
        if oldest > stack.frames[level].overlap:
            return True
        wanted = room and (rules.dependency or level < depth)
        if wanted and _share_a_camera(rows, stack.keys, count, ledger, rules):
            return True
    return False


@kernel
def _share_a_camera(rows: Array, gaps: Array, count: int, ledger: Ledger, rules: Rules) -> bool:
    """Whether one window holds a sighting from inside each gap.

    A gap is two rows of one path, packed as `from << 32 | to`. Of an object's repeated visits
    the first that fits is taken, so a window may be missed, which costs only time.
    """
    index = gaps[0] >> 32
    for _ in range(rules.d + 1):
        index = _step_on(rows, index, gaps[0], rules)
        if index < 0:
            break
        camera = rows[index].camera
        earliest = latest = rows[index].time
        member = count - 1
        while member > 0:
            visit = _visit(rows, gaps[member], camera, latest, earliest, rules)
            if visit < 0:
                break
            time = rows[visit].time
            earliest = time if time < earliest else earliest
            latest = time if time > latest else latest
            member -= 1
        ledger.tally[0].work += count - member
        if member == 0:
            return True
    return False


@kernel
def _visit(rows: Array, gap: int, camera: int, latest: int, earliest: int, rules: Rules) -> int:
    """The first row in a gap that is at a camera and within eps of both times, or -1."""
    index = gap >> 32
    for _ in range(rules.d + 1):
        index = _step_on(rows, index, gap, rules)
        if index < 0:
            break
        row = rows[index]
        if row.camera == camera and latest - rules.eps <= row.time <= earliest + rules.eps:
            return index
    return -1


@kernel
def _step_on(rows: Array, index: int, gap: int, rules: Rules) -> int:
    """The next row of the trip, or -1 at the end of the trip or the gap."""
    after = rows[index].after
    if after >= gap & 0xFFFFFFFF or rows[after].time - rows[index].time > rules.max_gap:
        return -1
    return after
