"""Time one call of the miner on a loaded table, in a fresh process.

The platoons go to standard output. Then two times go to standard error: the seconds until the
platoons are columns, ids included, and until they are also `Platoon` objects.

    python in_miner.py INPUT M K D EPS MAX_GAP
"""

import sys
from time import perf_counter

import msgspec

from vplatoon.inputs import read_table
from vplatoon.mining.batch import mine_table, warm_up
from vplatoon.model import Params


def main(path: str, m: str, k: str, d: str, eps: str, max_gap: str) -> None:
    params = Params(m=int(m), k=int(k), d=int(d), eps=float(eps), max_gap=float(max_gap))
    table = read_table([path])
    warm_up()
    began = perf_counter()
    platoons = mine_table(table, params).platoons
    _ = platoons.id
    to_columns = perf_counter() - began
    objects = list(platoons)
    to_objects = perf_counter() - began
    sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(objects))
    print(to_columns, to_objects, file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
