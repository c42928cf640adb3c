"""The heaviest one-to-one matching of a sparse bipartite graph."""

import heapq
from collections import defaultdict
from collections.abc import Iterable


def heaviest_matching(edges: Iterable[tuple[int, int, int]]) -> dict[int, int]:
    """Pair rows with columns, given (row, column, weight) of whole numbers that are not negative.

    This is the Hungarian method by shortest augmenting paths. A search ends at the first free
    column, so its cost depends on how many rows compete and not on the size of the graph.
    """
    costs: dict[int, dict[int, int]] = defaultdict(dict)
    for row, column, weight in edges:
        costs[row][column] = -weight
        costs[row][~row] = 0  # a column of its own, which means "unmatched"
    price: dict[int, int] = defaultdict(int)
    owner: dict[int, int] = {}
    for row in costs:
        _augment(row, costs, price, owner)
    return {row: column for column, row in owner.items() if column >= 0}


def _augment(
    row: int, costs: dict[int, dict[int, int]], price: dict[int, int], owner: dict[int, int]
) -> None:
    settled: dict[int, int] = {}
    came_from: dict[int, int | None] = {}
    heap: list[tuple[int, bool, int, int, int | None]] = []
    column, current, base = None, row, 0
    while True:
        for target, cost in costs[current].items():
            if target not in settled:
                entry = base + cost - price[target], target in owner, target, current, column
                heapq.heappush(heap, entry)
        distance, taken, column, _, previous = heapq.heappop(heap)
        while column in settled:
            distance, taken, column, _, previous = heapq.heappop(heap)
        settled[column], came_from[column] = distance, previous
        if not taken:
            break
        current = owner[column]
        base = distance - costs[current][column] + price[column]
    for target, reached_at in settled.items():
        price[target] += reached_at - distance
    while (previous := came_from[column]) is not None:
        owner[column], column = owner[previous], previous
    owner[column] = row
