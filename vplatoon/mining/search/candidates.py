"""Write a search node down as candidate platoons."""

from typing import Any

from numpy import uint64

from ..budget import STEPS_PER_PASS
from ..compiling import kernel
from ..layout import NO_ROW, Array, Ledger, Stack, Store


@kernel
def record_node(rows: Array, stack: Stack, store: Store, ledger: Ledger, depth: int) -> bool:
    """Store the node's widest time spans. Returns False if the store is too small.

    There is one, unless an object that is in a window twice can give either the earliest start
    or the latest end, but not both.
    """
    states, frame = stack.states, stack.frames[depth]
    _choose_longest_chains(states, frame, stack.keys, ledger)
    last = runner_up = NO_ROW
    for member in range(frame.objects):
        root = states[stack.keys[member]].root
        if root > last:
            last, runner_up = root, last
        elif root > runner_up:
            runner_up = root
    reached = ledger.tally[0].fresh - 1
    for place in range(frame.low, frame.high):
        state = states[place]
        others = runner_up if rows[last].object == state.object else last
        end = state.root if state.root > others else others
        if end > reached:
            reached = end
            for member in range(frame.objects):
                stack.chains[member] = stack.keys[member]
            stack.chains[ledger.objects[state.object].place] = place
            if not _store_chains(rows, stack, store, ledger.tally[0], depth, end):
                return False
    return True


@kernel
def _choose_longest_chains(states: Array, frame: Any, chosen: Array, ledger: Ledger) -> None:
    """Number the node's objects, and choose for each the state that ends latest."""
    tally = ledger.tally[0]
    tally.stamp += 1
    count = 0
    for place in range(frame.low, frame.high):
        mark = ledger.objects[states[place].object]
        if mark.stamp != tally.stamp:
            mark.stamp, mark.place = tally.stamp, count
            chosen[count] = place
            count += 1
        elif states[place].root > states[chosen[mark.place]].root:
            chosen[mark.place] = place


@kernel
def _store_chains(
    rows: Array, stack: Stack, store: Store, tally: Any, depth: int, end: int
) -> bool:
    states, cells = stack.states, store.cells
    objects, steps = stack.frames[depth].objects, depth + 1
    route = tally.cells + objects
    passes = route + steps
    tally.wanted_found, tally.wanted_cells = tally.found + 1, passes + objects * steps
    if tally.wanted_found > len(store.found) or tally.wanted_cells > len(cells):
        return False
    found = store.found[tally.found]
    found.start = found.end = rows[end].time
    found.cell, found.objects, found.steps = tally.cells, objects, steps
    found.root, found.camera, found.signature = tally.cursor, rows[end].camera, 0
    for member in range(objects):
        state = states[stack.chains[member]]
        found.start = state.time if state.time < found.start else found.start
        found.signature |= signature_bit(state.object)
        cells[tally.cells + member] = state.object
    for step in range(steps):
        cells[route + step] = states[stack.chains[0]].camera
        for member in range(objects):
            state = states[stack.chains[member]]
            cells[passes + step * objects + member] = state.row
            stack.chains[member] = state.parent
    tally.found, tally.cells = tally.wanted_found, tally.wanted_cells
    tally.work += STEPS_PER_PASS * objects * steps
    return True


@kernel
def signature_bit(code: int) -> Any:
    """An object's bit in the 64-bit sketch of a group, which rules out most subsets at once."""
    return uint64(1) << uint64(code & 63)
