"""The authors' two C++ programs, as black boxes: their input layout, arguments and output."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ..measure import Bench, Failed, Run, require
from .cases import Case, sightings

NUMBER = r"([\d.e+-]+)"


def convert(case: Case, folder: Path) -> int:
    """Write `datasets/NAME/`, a file per object with numbered cameras; return the row count.

    Each exit is set to its enter. Exits do not enter the definition, and this way no peer can
    take the sightings in another order than ours.
    """
    target = folder / "datasets" / case.name
    if (finished := target.with_suffix(".rows")).exists():
        return int(finished.read_text())
    paths: defaultdict[str, set[tuple[float, str]]] = defaultdict(set)
    for name, camera, enter in sightings(case.input):
        paths[name].add((float(enter), camera))
    cameras = sorted({camera for path in paths.values() for _, camera in path})
    numbers = {camera: number for number, camera in enumerate(cameras)}
    target.mkdir(parents=True, exist_ok=True)
    for number, path in enumerate(paths.values()):
        lines = (f"{numbers[camera]},{enter!r},{enter!r}\n" for enter, camera in sorted(path))
        (target / f"{number}.txt").write_text("".join(lines))
    finished.write_text(str(rows := sum(map(len, paths.values()))))
    return rows


def max_growth(bench: Bench, binary: Path, case: Case, platoons: int, *, whole: bool) -> Run:
    """One run, timed from outside if `whole`, else by its own report, which leaves out loading.

    It prints how many platoons it found and not which, so the count is all that can be checked.
    """
    run = bench.run([binary, case.name, case.m, case.k, case.d, case.eps])
    count, seconds = _read(run, rf"deduplicate: \S+\((\d+)\), total time: {NUMBER}")
    require(int(count) == platoons, f"MaxGrowth found {int(count):,} platoons, not {platoons:,}")
    return run if whole else replace(run, seconds=float(seconds))


def cp_tree(bench: Bench, binary: Path, case: Case, rows: int) -> Run:
    """One whole run. It prints no answer: only that it got to the end of the rows can be seen."""
    run = bench.run([binary, case.name, case.m, case.k, f"{case.eps:g}", rows])
    _read(run, rf",{rows}\].*Time\({NUMBER}\)")
    return run


def _read(run: Run, pattern: str) -> tuple[str, ...]:
    output = run.stdout.read_text(errors="replace")
    if match := re.search(pattern, output):
        return match.groups()
    raise Failed(f"this is not the peer's usual output: {output[:200]!r}")
