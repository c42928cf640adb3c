"""Measure vplatoon against its targets, and print a Markdown table.

Every timed answer is checked. The exit status is 1 if a run broke or an answer was wrong; a missed
target is only marked as such.
"""

import argparse
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

from .measure import Bench, Failed
from .speed import baseline, history, limits, races
from .speed.setting import Row, Setting

BENCHMARKS: dict[str, Callable[[Setting], Iterator[Row]]] = {
    "miner-cabs_week": partial(races.miner_against_max_growth, "cabs_week", 20),
    "miner-cabs_day_pairs": partial(races.miner_against_max_growth, "cabs_day_pairs", 8),
    "miner-arterial": partial(races.miner_against_max_growth, "arterial", 15),
    "miner-motorway_day": partial(races.miner_against_max_growth, "motorway_day", 50),
    "miner-convoy_60": partial(races.miner_against_max_growth, "convoy_60", 50),
    "miner-jam_50": partial(races.miner_against_max_growth, "jam_50", 50),
    "miner-convoy_300": partial(races.long_convoy, live=False),
    "release-mine-cabs_week": partial(baseline.whole_command, "mine", "cabs_week", 1.5),
    "release-mine-motorway_day": partial(baseline.whole_command, "mine", "motorway_day", 2),
    "release-stream-cabs_week": partial(baseline.whole_command, "stream", "cabs_week", 1.5),
    "release-stream-motorway_day": partial(baseline.whole_command, "stream", "motorway_day", 2.5),
    "release-memory": partial(baseline.peak_memory, "motorway_3days", 450),
    "first-demo": baseline.first_demo,
    "history": history.tenfold_history,
    "process-cabs_week": races.process_against_max_growth,
    "stream-cabs_week": races.streams_against_cp_tree,
    "stream-convoy_300": partial(races.long_convoy, live=True),
    "city-returning": partial(limits.tenfold_city, "returning"),
    "city-fresh": partial(limits.tenfold_city, "fresh"),
    "city-fleet": partial(limits.tenfold_city, "fleet"),
    "start-help": limits.show_help,
    "start-compile": limits.first_compile,
    "jam-alone": limits.jam,
    "jam-mixed": limits.jam_beside_a_street,
}


def pattern(text: str) -> str:
    if not any(fnmatch(name, f"{text}*") for name in BENCHMARKS):
        raise argparse.ArgumentTypeError(f"no benchmark's name starts with {text!r}")
    return f"{text}*"


def program(text: str) -> Path:
    if not (Path(text).is_file() and os.access(text, os.X_OK)):
        raise argparse.ArgumentTypeError(f"{text} is not a program")
    return Path(text).absolute()


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be 1 or more")
    return int(text)


def parser() -> argparse.ArgumentParser:
    names = f"benchmarks: {', '.join(BENCHMARKS)}"
    top = argparse.ArgumentParser("python -m benchmarks", description=__doc__, epilog=names)
    add, data = top.add_argument, os.environ.get("VPLATOON_DATA") or "../shared"
    add("only", nargs="*", type=pattern, metavar="NAME", help="names or their starts (all)")
    add("--maxgrowth", type=program, metavar="PATH", help="the MaxGrowth binary")
    add("--cptree", type=program, metavar="PATH", help="the CP-tree binary")
    add("--release", type=program, metavar="PATH", help="the `vplatoon` of an earlier release")
    add("--keep", type=Path, metavar="FOLDER", help="work here, and keep the generated inputs")
    add("--data", type=Path, default=data, help="the reference data ($VPLATOON_DATA, ../shared)")
    add("--repeats", type=positive, default=3, metavar="N", help="runs of each contender (3)")
    add("--city", type=positive, default=10**6, metavar="N", help="the shorter city's sightings")
    add("--history", type=positive, default=10**7, metavar="N", help="the shorter history's")
    add("--timeout", type=positive, default=1800, metavar="S", help="for one run (1800)")
    return top


def machine() -> str:
    cpu, info = platform.machine(), Path("/proc/cpuinfo")
    if info.exists() and (model := re.search(r"model name\s*: (.*)", info.read_text())):
        cpu = model[1]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{cpu}, cores: {cores}, {memory:.0f} GiB, {system}"


def show(cells: Sequence[object]) -> None:
    print("|", " | ".join(str(cell).replace("|", "\\|") for cell in cells), "|", flush=True)


def measure(names: Sequence[str], setting: Setting) -> bool:
    """Print each row as soon as it is known. Returns whether all the runs were sound."""
    repeats = setting.bench.repeats
    print(f"{machine()}. Runs: {repeats}; median time (least–most), highest peak memory.\n")
    show(Row._fields)
    show(["---"] * len(Row._fields))
    sound = True
    for name in names:
        try:
            if name == names[0]:
                setting.warm_up()
            for row in BENCHMARKS[name](setting):
                show(row)
        except (Failed, OSError) as error:
            show(Row(name, verdict="**failed**", checked=str(error)))
            sound = False
    return sound


def main(arguments: Sequence[str] | None = None) -> int:
    given = parser().parse_args(arguments)
    names = [name for name in BENCHMARKS if any(fnmatch(name, p) for p in given.only or ["*"])]
    with tempfile.TemporaryDirectory(prefix="vplatoon-benchmarks-") as scratch:
        (folder := (given.keep or Path(scratch)).resolve()).mkdir(parents=True, exist_ok=True)
        bench = Bench(folder, given.repeats, given.timeout)
        others = given.maxgrowth, given.cptree, given.release
        setting = Setting(bench, given.data.resolve(), *others, given.city, given.history)
        return 0 if measure(names, setting) else 1


if __name__ == "__main__":
    sys.exit(main())
