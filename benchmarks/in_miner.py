"""Time one call of the miner, from a loaded table to finished platoons, in a fresh process.

The platoons go to standard output, and then the seconds to standard error.

    python in_miner.py INPUT M K D EPS MAX_GAP
"""

import sys
from time import perf_counter

import msgspec

from vplatoon.inputs import InputOptions, read_table
from vplatoon.mining.batch import mine_table, warm_up
from vplatoon.model import Params, Reject


def refuse(reject: Reject) -> None:
    sys.exit(f"{reject.where}: {reject.detail}")


def main(path: str, m: str, k: str, d: str, eps: str, max_gap: str) -> None:
    params = Params(m=int(m), k=int(k), d=int(d), eps=float(eps), max_gap=float(max_gap))
    table = read_table([path], InputOptions(), refuse)
    warm_up()
    began = perf_counter()
    result = mine_table(table, params)
    seconds = perf_counter() - began
    sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(result.platoons))
    print(seconds, file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
