"""What `--repair` costs in time, memory and checkpoint size. It prints Markdown tables.

    python -m benchmarks.repair [time] [memory] [size] [--data FOLDER]

Every timed run must end in the answer of `mine`, or its time is not reported.
"""

import argparse
import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import msgspec

from vplatoon.inputs import read_batches
from vplatoon.live.miner import SiteMiner
from vplatoon.model import Params

from .measure import VPLATOON, Bench, Run, require

REAL = ("cabs_day", "motorway_day")
BATCHES = ("--batches", 120)
REPAIR = ("--repair", 900)
#: Faults that have no target, and are timed once with `--harder`.
HARDER = {
    "a 10-minute outage": ("--outage", 600, "--faults-from", 0.5),
    "clocks 2 minutes behind": ("--behind", 120),
    "staggered batches": (*BATCHES, "--staggered"),
}


class _Line(msgspec.Struct):
    """The fields of a platoon or an alert that say what the answer is."""

    type: str = "closed"
    id: str = ""
    ids: list[str] = []


class Trials:
    """Runs `vplatoon` on the simulated city, and on the real days if they are at hand."""

    def __init__(self, bench: Bench, data: Path, sightings: int, harder: bool) -> None:
        self.bench, self.data, self.sightings, self.harder = bench, data, sightings, harder

    def vplatoon(self, *arguments: object, feed: Path | None = None) -> Run:
        return self.bench.run([VPLATOON, *arguments], feed=feed)

    def city(self, sightings: int) -> Path:
        path = self.bench.folder / "city.csv"
        self.vplatoon("simulate", "--vehicles", 1000, "--sightings", sightings, "-o", path)
        return path

    def inputs(self) -> Iterator[tuple[str, Path]]:
        yield "simulated city", self.city(self.sightings // 20)
        for name in REAL:
            if (packed := self.data / "data" / "sightings" / f"{name}.csv.gz").is_file():
                with (
                    gzip.open(packed) as source,
                    (self.bench.folder / "real.csv").open("wb") as out,
                ):
                    shutil.copyfileobj(source, out)
                yield f"`{name}`", Path(out.name)

    def spoiled(self, clean: Path, *faults: object) -> Path:
        path = self.bench.folder / "spoiled.csv"
        self.vplatoon("degrade", clean, *faults, "-o", path)
        return path

    def stream(self, wanted: set[str], file: Path, *options: object) -> Run:
        run = self.vplatoon("stream", file, "--order", "file", *options)
        require(answer(run) == wanted, f"`stream` did not end in the answer of `mine` on {file}")
        return run


def answer(run: Run) -> set[str]:
    """The ids of the platoons that were closed and not retracted."""
    held, decode = set[str](), msgspec.json.Decoder(_Line).decode
    with run.stdout.open("rb") as lines:
        for line in map(decode, lines):
            if line.type == "closed":
                held.add(line.id)
            held.difference_update(line.ids)
    return held


def times(trials: Trials) -> None:
    """Whole processes, side by side. The batches hold the same sightings as the clean file."""
    print("| input | no repair | nothing late (at most 1.1×) | 2-minute batches (at most 2.5×) |")
    print("|---|---|---|---|")
    notes = []
    for name, clean in trials.inputs():
        run = partial(trials.stream, answer(trials.vplatoon("mine", clean)))
        run(clean, *REPAIR)
        plain, calm, late = trials.bench.alternate(
            partial(run, clean),
            partial(run, clean, *REPAIR),
            partial(run, trials.spoiled(clean, *BATCHES), *REPAIR),
        )
        cells = [
            f"{each.seconds:.2f} s, {each.seconds / plain.seconds:.2f}×" for each in (calm, late)
        ]
        print(f"| {name} | {plain.seconds:.2f} s | {' | '.join(cells)} |", flush=True)
        for fault, options in HARDER.items() if trials.harder else ():
            file = trials.spoiled(clean, *options)
            seconds = trials.stream(answer(trials.vplatoon("mine", file)), file, *REPAIR).seconds
            notes.append(f"| {name} | {fault} | {seconds:.2f} s, {seconds / plain.seconds:.1f}× |")
    if notes:
        print("\n| input | fault | time |\n|---|---|---|", *notes, sep="\n")


def memory(trials: Trials) -> None:
    """The same city with the batches, for ten times as long."""
    print("| sightings | peak memory | platoons, as `mine` finds them |\n|---|---|---|")
    for sightings in (trials.sightings // 10, trials.sightings):
        file = trials.spoiled(trials.city(sightings), *BATCHES)
        wanted = answer(trials.vplatoon("mine", file))
        run = trials.stream(wanted, file, *REPAIR, "--only", "closed")
        print(f"| {sightings:,} | {run.megabytes:,.0f} MB | {len(wanted):,} |", flush=True)


def sizes(trials: Trials) -> None:
    """The largest of a site's snapshots, deflated as the worker does, with the batches."""
    print("| input | R = 0 | R = 900 | R = 3,600 |\n|---|---|---|---|")
    for name, clean in trials.inputs():
        file = trials.spoiled(clean, *BATCHES)
        largest = [max(_snapshot_sizes(file, repair)) for repair in (0, 900, 3600)]
        print(
            f"| {name} | {' | '.join(f'{size / 1000:,.0f} kB' for size in largest)} |", flush=True
        )


def _snapshot_sizes(file: Path, repair: float, every: int = 5000) -> Iterator[int]:
    miner = SiteMiner("default", Params(repair=repair), lambda outcome: None)
    for table in read_batches([file]):
        for low in range(0, len(table), every):
            miner.push(table.take(slice(low, low + every)))
            yield len(zlib.compress(miner.snapshot(), 1))


PARTS = {"time": times, "memory": memory, "size": sizes}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="What --repair costs.")
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS), default=list(PARTS))
    parser.add_argument("--data", type=Path, default=os.environ.get("VPLATOON_DATA", "../shared"))
    parser.add_argument("--sightings", type=int, default=10_000_000, help="of the longest city")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--harder", action="store_true", help="also time the other faults")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.repeats)
        trials = Trials(bench, options.data.resolve(), options.sightings, options.harder)
        for part in options.parts:
            PARTS[part](trials)
            print()


if __name__ == "__main__":
    main()
