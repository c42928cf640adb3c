"""How well `regulars` tells groups from chance: `python -m benchmarks.regulars DATA [COPIES]`.

DATA is the folder of reference data. Every group in a shifted copy is chance.
"""

import json
import sys
from itertools import combinations
from pathlib import Path

import numpy as np

from vplatoon.incidents.history.regulars import regulars_in
from vplatoon.inputs import read_table
from vplatoon.model import Params
from vplatoon.table import SightingTable
from vplatoon.times import MICROS

PAIRS = Params(m=2, k=4, eps=30, max_gap=1800)


def shifted(table: SightingTable, max_gap: float, seed: int) -> SightingTable:
    """Each trip moved by a whole number of seconds, up to ten minutes either way."""
    table = table.take(np.lexsort((table.enter, table.object.codes)))
    new_trip = (np.diff(table.object.codes) != 0) | (np.diff(table.enter) > max_gap * MICROS)
    trip = np.r_[0, np.cumsum(new_trip)]
    moves = np.random.default_rng(1000 + seed).integers(-600, 601, trip[-1] + 1) * MICROS
    return SightingTable.build(table.object, table.camera, table.enter + moves[trip])


def pairs_found(table: SightingTable, params: Params) -> set[tuple[str, str]]:
    groups = regulars_in(table, params).groups
    return {pair for group in groups for pair in combinations(group.objects, 2)}


def main(data: Path, copies: int) -> None:
    lines = (data / "groups/motorway_3days_repeated_pairs.jsonl").read_text().splitlines()
    known = {tuple(json.loads(line)["objects"]) for line in lines}
    print(
        "| input | pairs shown | of the 74 | pairs shown in each shifted copy |\n|---|---|---|---|"
    )
    for name in ("motorway_3days", "cabs_week"):
        table = read_table(next(data.glob(f"sightings/{name}.*")))
        found = pairs_found(table, PAIRS)
        chance = [pairs_found(shifted(table, PAIRS.max_gap, seed), PAIRS) for seed in range(copies)]
        recalled = len(found & known) if name == "motorway_3days" else ""
        counts = ", ".join(str(len(each)) for each in chance)
        print(f"| `{name}` | {len(found)} | {recalled} | {counts} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 5)
