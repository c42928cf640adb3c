"""Time reading alone, against the released version, in turn.

    python -m benchmarks.reading --release PYTHON TABLE...

PYTHON is the interpreter in which the release is installed. Each TABLE of sightings is read as it
is. The last is also rewritten as plate reads, JSON Lines, Kafka records and tracker messages.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from vplatoon.inputs import read_table
from vplatoon.model import Sighting

from .measure import require

#: Run by either version. The imports of the readers count, and those of NumPy do not.
_TIMED = """
import importlib.util, sys, time
import vplatoon.table
path, package = sys.argv[1], "vplatoon.inputs"
package = package if importlib.util.find_spec(package) else "vplatoon.formats"
if path.endswith(".records"):
    readers, records = importlib.import_module(package), open(path, "rb").read().splitlines()
    decoder = readers.RecordDecoder(readers.InputOptions())
    step = 20 if records[0].startswith(b"[") else 500
    polls = [records[low : low + step] for low in range(0, len(records), step)]
    wall, cpu = time.perf_counter(), time.process_time()
    rows = sum(len(decoder.decode(poll).table) for poll in polls)
else:
    wall, cpu = time.perf_counter(), time.process_time()
    rows = len(importlib.import_module(package).read_table([path]))
print(rows, time.perf_counter() - wall, time.process_time() - cpu)
"""


def _iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")


def _row(each: Sighting) -> dict[str, object]:
    return {"object": each.object, "camera": each.camera, "enter": each.enter}


def _frame(each: Sighting, track: int) -> dict[str, object]:
    vehicle = {"id": str(track), "vehicle": {"license": each.object}}
    return {"@timestamp": _iso(each.enter), "sensor": {"id": each.camera}, "object": vehicle}


def _rewritten(rows: list[Sighting], folder: Path) -> Iterator[tuple[str, Path]]:
    def saved(name: str, lines: Iterable[str]) -> Path:
        (path := folder / name).write_text("".join(f"{line}\n" for line in lines))
        return path

    reads = (f"{each.object.upper()},{each.camera},{_iso(each.enter)}" for each in rows)
    yield "CSV of plates", saved("plates.csv", ["plate,camera,timestamp", *reads])
    lines = [json.dumps(_row(each)) for each in rows]
    yield "JSON Lines", saved("rows.jsonl", lines)
    packed = (f"[{','.join(lines[low : low + 1000])}]" for low in range(0, len(lines), 1000))
    yield "Kafka records of 1,000 sightings", saved("packed.records", packed)
    yield "Kafka records of one sighting", saved("single.records", lines)
    frames = (json.dumps(_frame(each, n)) for n, each in enumerate(rows[: len(rows) // 10]))
    yield "DeepStream messages", saved("frames.jsonl", frames)


def _compare(name: str, path: Path, release: str, repeats: int, folder: Path) -> None:
    # Both run from bytecode, as an installed package does. The first round writes it.
    env = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": ""}

    def timed(python: str) -> list[float]:
        command = [python, "-c", _TIMED, str(path.absolute())]
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        require(done.returncode == 0, f"{name} was not read: {done.stderr[-300:]}")
        return [float(word) for word in done.stdout.split()]

    rounds = [(timed(release), timed(sys.executable)) for _ in range(1 + repeats)][1:]
    (rows, wall, cpu), (_, our_wall, our_cpu) = (
        [median(column) for column in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True)
    )
    print(
        f"| {name} | {rows:,.0f} | {wall:.3g} s | {our_wall:.3g} s | "
        f"{wall / our_wall:.2f} | {cpu / our_cpu:.2f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--release", required=True, metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    print("| input | rows | release | this version | times as fast | in CPU time |")
    print("|---|---|---|---|---|---|")
    with TemporaryDirectory() as name:
        inputs = [(f"`{path.name}`", path) for path in given.tables]
        inputs += _rewritten(list(read_table(given.tables[-1])), Path(name))
        for title, path in inputs:
            _compare(title, path, given.release, given.repeats, Path(name))


if __name__ == "__main__":
    main()
