"""Skip a node whose states were already searched, under a route that contains its own.

What lies below a node depends on its states alone. Vehicles that wait in view, and are read again
and again, reach the same states by exponentially many sequences of windows, which no other rule
tells apart. The memory is small and lossy: what it forgets is only searched again.
"""

from typing import Any

from numpy import uint64

from ..compiling import kernel
from ..layout import MEMO_SIZE, TRAIL_SIZE, Array, Stack

#: Most searches end within this many nodes, and have nothing to gain.
_SMALL_SEARCH = 16


@kernel
def leave_trail(stack: Stack, tally: Any, depth: int) -> None:
    """Number the node that is being entered, and keep its route."""
    frame, link = stack.frames[depth], stack.trail[tally.visits % TRAIL_SIZE]
    frame.number = tally.visits
    link.parent = stack.frames[depth - 1].number if depth else -1
    link.camera = stack.states[frame.low].camera
    tally.visits += 1


@kernel
def was_searched(stack: Stack, tally: Any, depth: int) -> bool:
    """Whether the node repeats an earlier one of this root. If not, it must be entered next."""
    root = stack.frames[0].number
    if tally.visits - root < _SMALL_SEARCH:
        return False
    digest = _digest(stack.states, stack.frames[depth])
    memo = stack.memo[digest % uint64(MEMO_SIZE)]
    if memo.digest == digest and memo.number > root and _covers_route(stack, tally, memo, depth):
        return True
    memo.digest, memo.number, memo.depth = digest, tally.visits, depth
    return False


@kernel
def _digest(states: Array, frame: Any) -> Any:
    digest = uint64(0)
    for place in range(frame.low, frame.high):
        digest ^= uint64(states[place].row) << uint64(32) | uint64(states[place].root)
        digest *= uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> uint64(29)
    return digest


@kernel
def _covers_route(stack: Stack, tally: Any, memo: Any, depth: int) -> bool:
    """Whether the route on the stack is a subsequence of a remembered node's route."""
    number, level, unmatched = memo.number, memo.depth, depth
    while level >= unmatched:
        if level < depth and stack.frames[level].number == number:
            return True
        if tally.visits - number > TRAIL_SIZE:
            break
        link = stack.trail[number % TRAIL_SIZE]
        unmatched -= link.camera == stack.states[stack.frames[unmatched].low].camera
        if unmatched < 0:
            return True
        number, level = link.parent, level - 1
        tally.work += 1
    return False
