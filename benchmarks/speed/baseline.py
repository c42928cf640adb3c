"""Whole commands beside those of an earlier release, whose output must be the very same bytes."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..measure import Run, require
from .cases import digest, unpacked
from .setting import Row, Setting, compared, verdict

FLOOR = Path(__file__).with_name("floor.py")


def whole_command(command: str, name: str, factor: float, setting: Setting) -> Iterator[Row]:
    """With default options, from plain CSV to a file of JSON Lines."""
    bench, outputs = setting.bench, set()
    source, answer = _plain(setting, name), setting.bench.folder / "answer"

    def run(program: Path) -> Run:
        done = bench.run([program, command, source])
        outputs.add(digest(done.stdout))
        require(len(outputs) == 1, "the output differs from the release's, or from run to run")
        done.stdout.replace(answer)
        return done

    floor = partial(bench.run, [sys.executable, "-P", FLOOR, source, answer])
    ours, *theirs, least = bench.alternate(*(partial(run, p) for p in setting.programs), floor)
    size = f"{answer.stat().st_size / 1e6:,.0f} MB"
    answer.unlink()
    yield compared(ours, theirs[0] if theirs else None, "the release", factor)._replace(
        work=f"`{command}`, whole process, `{name}`",
        checked=f"the release's {size}, byte for byte" if theirs else "",
    )
    yield Row(
        f"the floor under that: starting, reading, and writing {size}",
        least,
        result=f"the command takes {ours.seconds / least.seconds:.1f}× as long",
    )


def peak_memory(name: str, most: float, setting: Setting) -> Iterator[Row]:
    source, outputs = _plain(setting, name), set()

    def run(program: Path) -> Run:
        done = setting.bench.run([program, "mine", source])
        outputs.add(digest(done.stdout))
        return done

    ours, *theirs = setting.bench.alternate(*(partial(run, p) for p in setting.programs))
    require(len(outputs) == 1, "the output differs from the release's, or from run to run")
    yield Row(
        f"`mine`, peak memory, `{name}`",
        ours,
        f"the release: {theirs[0]}" if theirs else "",
        f"{ours.megabytes:,.0f} MB",
        f"at most {most:g} MB",
        verdict(ours.megabytes <= most),
        "the release's output, byte for byte" if theirs else "",
    )


def first_demo(setting: Setting) -> Iterator[Row]:
    def cold(program: Path) -> Run:
        with tempfile.TemporaryDirectory(dir=setting.bench.folder) as cache:
            run = setting.bench.run([program, "demo"], env={"NUMBA_CACHE_DIR": cache})
        require("compiling" in run.stderr, f"{program} did not announce that it compiles")
        return run

    ours, *theirs = setting.bench.alternate(*(partial(cold, p) for p in setting.programs))
    row = compared(ours, theirs[0] if theirs else None, "the release", 1)
    yield row._replace(work="`demo`, with nothing compiled", checked="compiling was announced")


def _plain(setting: Setting, name: str) -> Path:
    return unpacked(setting.data / "data" / "sightings" / f"{name}.csv.gz", setting.bench.folder)
