"""MaxGrowth, backwards in time: grow routes depth first from each cluster towards their start.

Every node is a valid group and route, so nothing is verified. A new platoon has a new sighting
in its last step, so a stream searches only from the clusters that gained one. A batch is a
single tick in which every sighting is new.
"""

from typing import Any

from ...times import MICROS
from ..budget import allowance
from ..compiling import kernel, tight_entry_point
from ..layout import DONE, OVERLOADED, STACK_FULL, STORE_FULL, Array, Ledger, Rules, Stack, Store
from .candidates import record_node
from .clusters import count_objects, ends_cluster, find_predecessors, load_cluster, next_window
from .memo import leave_trail, was_searched
from .pruning import continues_later, skips_a_step

#: How much of its past an object keeps when a search was cut short before it could tell.
REACH_AFTER_OVERLOAD = 3600 * MICROS


@tight_entry_point
def search(
    rows: Array,
    reach: Array,
    stack: Stack,
    store: Store,
    ledger: Ledger,
    rules: Rules,
    lane: tuple[int, int],
    stop: int,
) -> int:
    """Grow from each cluster that ends between the tally's cursor and `stop`.

    Thread i of n passes `lane=(i, n)`, and takes every nth camera. If `reach` is not empty, it
    gets for each row the earliest time that a route ending there goes back to. After
    `STACK_FULL` or `STORE_FULL`, enlarge that and call again.
    """
    tally = ledger.tally[0]
    while tally.cursor < stop:
        row = rows[tally.cursor]
        if (
            ends_cluster(rows, tally.cursor, tally.limit, rules.m)
            and row.camera % lane[1] == lane[0]
        ):
            before = tally.nodes, tally.found, tally.cells
            tally.work = 0
            tally.allowed = allowance(ledger.budgets, row.camera, row.time, rules.work_limit)
            outcome = _grow(rows, reach, stack, store, ledger, rules)
            if outcome > OVERLOADED:
                tally.nodes, tally.found, tally.cells = before
                return outcome
            ledger.budgets[row.camera].spent += tally.work
            if outcome == OVERLOADED:
                row.overloaded = 1
                _assume_reach(rows, reach, tally.cursor)
        tally.cursor += 1
    return DONE


@kernel
def _grow(
    rows: Array, reach: Array, stack: Stack, store: Store, ledger: Ledger, rules: Rules
) -> int:
    """Search from the cluster that ends at the cursor."""
    tally = ledger.tally[0]
    if rows[tally.cursor].crowd > tally.allowed:
        return OVERLOADED
    if rows[tally.cursor].crowd > len(stack.states):
        return STACK_FULL
    depth, entering = (0 if _start(rows, stack, ledger, rules) else -1), True
    while depth >= 0:
        frame = stack.frames[depth]
        if entering:
            tally.nodes += 1
            frame.extended = False
            leave_trail(stack, tally, depth)
            _note_reach(stack.states, frame, reach)
            if not find_predecessors(rows, stack, ledger, rules, depth):
                return STACK_FULL
        entering = _next_child(rows, stack, ledger, rules, depth)
        if entering:
            depth += 1
            continue
        cut_short = tally.work > tally.allowed
        wanted = depth + 1 >= rules.k and (cut_short or not frame.extended)
        if wanted and not record_node(rows, stack, store, ledger, depth):
            return STORE_FULL
        if cut_short:
            return OVERLOADED
        depth -= 1
    return DONE


@kernel
def _start(rows: Array, stack: Stack, ledger: Ledger, rules: Rules) -> bool:
    """Load the root, and say whether it is worth growing."""
    tally, root = ledger.tally[0], stack.frames[0]
    fresh = load_cluster(rows, stack, tally.cursor)
    tally.fresh = fresh if rules.closure and fresh > tally.first_new else tally.first_new
    root.last = tally.cursor
    root.objects = count_objects(stack.states, root, ledger)
    if root.objects < rules.m:
        return False
    return not (rules.root and continues_later(rows, stack, ledger, rules, 0))


@kernel
def _next_child(rows: Array, stack: Stack, ledger: Ledger, rules: Rules, depth: int) -> bool:
    """Put the node's next child that no rule prunes on the stack, if there is one."""
    tally, frame, child = ledger.tally[0], stack.frames[depth], stack.frames[depth + 1]
    while tally.work <= tally.allowed and next_window(stack.states, frame, child, rules):
        parents, child.last = _survey(stack.states, child)
        tally.work += child.high - child.low
        if child.last < tally.fresh:
            continue
        child.objects = count_objects(stack.states, child, ledger)
        if child.objects < rules.m:
            continue
        shrunk = parents < frame.high - frame.low
        frame.extended |= not shrunk or _spans_parent(rows, stack.states, frame, child)
        recheck = shrunk and rules.closure
        gaps = depth + 1 if recheck else int(rules.dependency)
        if skips_a_step(rows, stack, ledger, rules, depth + 1, gaps):
            continue
        if recheck and continues_later(rows, stack, ledger, rules, depth + 1):
            continue
        if not (rules.closure and was_searched(stack, tally, depth + 1)):
            return True
    return False


@kernel
def _survey(states: Array, child: Any) -> tuple[int, int]:
    """How many of its parent's states a child keeps, and the latest row that it ends on."""
    parents = last = 0
    for place in range(child.low, child.high):
        state = states[place]
        parents += states[state.parent].seen != child.high
        states[state.parent].seen = child.high
        last = state.root if state.root > last else last
    for place in range(child.low, child.high):
        states[states[place].parent].seen = 0
    return parents, last


@kernel
def _spans_parent(rows: Array, states: Array, frame: Any, child: Any) -> bool:
    """Whether a child that lost some repeated visits still has every object and the whole span."""
    if child.objects < frame.objects or child.last < frame.last:
        return False
    first = states[child.low]
    both_ends = first.root == child.last or first.object != rows[child.last].object
    return both_ends and first.time <= states[frame.low].time


@kernel
def _note_reach(states: Array, frame: Any, reach: Array) -> None:
    if len(reach):
        for place in range(frame.low, frame.high):
            state = states[place]
            if state.time < reach[state.root]:
                reach[state.root] = state.time


@kernel
def _assume_reach(rows: Array, reach: Array, last: int) -> None:
    index = last
    for _ in range(rows[last].crowd if len(reach) else 0):
        assumed = rows[index].time - REACH_AFTER_OVERLOAD
        if reach[index] == assumed:
            break
        reach[index] = assumed if assumed < reach[index] else reach[index]
        index = rows[index].camera_before
