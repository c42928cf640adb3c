"""The benchmarks with no peer: growth with the input, starting up, and the traffic jam."""

import csv
import tempfile
from collections.abc import Iterator
from functools import partial

from ..measure import VPLATOON, Run, require
from .cases import answer, records, require_same, sightings
from .setting import Row, Setting, verdict

INCOMPLETE = 3
JAM_BYTES = 2 * 10**9
JAM_INPUT = "data/stress/jam_400.csv"


def tenfold_city(ids: str, setting: Setting) -> Iterator[Row]:
    """The same city at the same density, for ten times as long."""
    sizes = (setting.city, 10 * setting.city)
    files = [setting.bench.folder / f"city-{ids}-{size}.csv" for size in sizes]
    contenders, counts = [], []
    for size, file in zip(sizes, files, strict=True):
        if not file.exists():
            setting.vplatoon("simulate", "--sightings", size, "--ids", ids).stdout.rename(file)
        wanted = setting.mined(file)
        contenders.append(setting.exact([VPLATOON, "stream", "-"], wanted, feed=file))
        counts.append(f"{wanted.total():,}")
    short, long = setting.bench.alternate(*contenders)
    time, memory = long.seconds / short.seconds, long.megabytes / short.megabytes
    yield Row(
        f"`stream -`, {sizes[1]:,} simulated sightings, `--ids {ids}`",
        long,
        f"{sizes[0]:,} sightings: {short}",
        f"time {time:.1f}×, memory {memory:.2f}×",
        "at most 12× and 1.2×",
        verdict(time <= 12 and memory <= 1.2),
        f"the {counts[1]} and {counts[0]} platoons of `mine`",
    )


def show_help(setting: Setting) -> Iterator[Row]:
    (ours,) = setting.bench.alternate(partial(setting.vplatoon, "--help"))
    yield Row("`vplatoon --help`", ours, target="under 0.4 s", verdict=verdict(ours.seconds < 0.4))


def first_compile(setting: Setting) -> Iterator[Row]:
    def cold(command: str) -> Run:
        with tempfile.TemporaryDirectory(dir=setting.bench.folder) as cache:
            run = setting.vplatoon(command, setting.two_sightings(), env={"NUMBA_CACHE_DIR": cache})
        require("compiling" in run.stderr, f"`{command}` did not announce that it compiles")
        return run

    for command in ("mine", "stream"):
        (ours,) = setting.bench.alternate(partial(cold, command))
        work, met = f"`{command}`, first run, with an empty compile cache", ours.seconds < 30
        yield Row(work, ours, target="under 30 s", verdict=verdict(met), checked="announced")


def jam(setting: Setting) -> Iterator[Row]:
    def overloaded(command: str) -> Run:
        file = setting.data / JAM_INPUT
        run = setting.vplatoon(command, file, status=INCOMPLETE, limit=JAM_BYTES)
        require("overload" in run.stderr.lower(), f"`{command}` did not report the overload")
        if command == "stream":
            types = (alert["type"] for alert in records(run.stdout))
            require("overload" in types, "`stream` raised no overload alert")
        return run

    for command in ("mine", "stream"):
        (ours,) = setting.bench.alternate(partial(overloaded, command))
        yield Row(
            f"`{command}`, `jam_400`, default options, 2 GB of address space",
            ours,
            target="under 60 s",
            verdict=verdict(ours.seconds < 60),
            checked="overload reported, status 3",
        )


def jam_beside_a_street(setting: Setting) -> Iterator[Row]:
    """An overload in one place must cost no platoon in another."""
    case, mixed, mark = setting.case("cityflow_S04"), setting.bench.folder / "mixed.csv", "jam-"
    jammed = [(mark + name, mark + at, t) for name, at, t in sightings(setting.data / JAM_INPUT)]
    with mixed.open("w", newline="") as file:
        csv.writer(file).writerows([("object", "camera", "enter"), *jammed, *sightings(case.input)])
    wanted = answer(records(case.expected))

    def spared(command: str) -> Run:
        run = setting.vplatoon(command, mixed, *case.options, status=INCOMPLETE, limit=JAM_BYTES)
        platoons = (each for each in records(run.stdout) if "route" in each)
        require_same(answer(p for p in platoons if not p["route"][0].startswith(mark)), wanted)
        return run

    for command in ("mine", "stream"):
        (ours,) = setting.bench.alternate(partial(spared, command))
        work = f"`{command}`, `jam_400` mixed with `{case.name}`, 2 GB of address space"
        checked = f"the {wanted.total()} platoons of the reference, outside the jam"
        yield Row(work, ours, target="exact outside the jam", verdict="met", checked=checked)
