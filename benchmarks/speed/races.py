"""The benchmarks on reference inputs, most of them beside a peer."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..measure import VPLATOON, Run, Timing
from . import peers
from .cases import Answer, Case, answer, records, unpacked
from .setting import Row, Setting, compared, verdict

IN_MINER = Path(__file__).with_name("in_miner.py")


def miner_against_max_growth(name: str, factor: float, setting: Setting) -> Iterator[Row]:
    """The target is for platoons as columns, with their ids. A second row goes on to objects."""
    case = setting.case(name)
    wanted, source = setting.wanted(case)
    ours, theirs = _race(setting, case, wanted, _in_miner(setting, case, wanted), whole=False)
    yield compared(ours, theirs, "MaxGrowth", factor)._replace(
        work=f"`mine`, time in the miner, `{name}`",
        checked=_same(wanted, source) + ("; as many from MaxGrowth" if theirs else ""),
    )
    to_objects = Timing([_reported(run, -1) for run in ours.runs])
    ratio = f"{theirs.seconds / to_objects.seconds:,.1f}×" if theirs else ""
    yield Row("the same, on to `Platoon` objects", to_objects, result=ratio)


def process_against_max_growth(setting: Setting) -> Iterator[Row]:
    case, most = setting.case("cabs_week"), 600
    wanted = answer(records(case.expected))
    plain = unpacked(case.input, setting.bench.folder)
    ours = setting.exact([VPLATOON, "mine", plain, *case.options], wanted)
    row = compared(*_race(setting, case, wanted, ours, whole=True), "MaxGrowth", 3)
    assert isinstance(row.ours, Timing)
    yield row._replace(
        work="`mine`, whole process, `cabs_week` from plain CSV",
        target=f"{row.target}, under {most} MB",
        verdict=row.verdict if row.ours.megabytes < most else verdict(False),
        checked=_same(wanted, "the reference"),
    )


def streams_against_cp_tree(setting: Setting) -> Iterator[Row]:
    """With no `max_gap`, which is CP-tree's definition, and with our default."""
    week, folder = setting.case("cabs_week"), setting.bench.folder
    plain = unpacked(week.input, folder)
    cases = [replace(week, d=d, max_gap=gap) for gap in (week.max_gap, 900) for d in (0, week.d)]
    contenders, checks = [], []
    for case in cases:
        known = case == week
        wanted = answer(records(week.expected)) if known else setting.mined(plain, *case.options)
        command = [VPLATOON, "stream", plain, *case.options, "--every", 1]
        contenders.append(setting.exact(command, wanted))
        checks.append(_same(wanted, "the reference" if known else "`mine`"))
    if setting.cp_tree:
        rows = peers.convert(week, folder)
        contenders.append(partial(peers.cp_tree, setting.bench, setting.cp_tree, week, rows))
    timings = setting.bench.alternate(*contenders)
    theirs = timings.pop() if setting.cp_tree else None
    for case, ours, check in zip(cases, timings, checks, strict=True):
        yield compared(ours, theirs, "CP-tree at d=0", 1 if case.d else 2)._replace(
            work=f"`stream`, whole process, `cabs_week`, d={case.d}, max_gap={case.max_gap:g}",
            checked=f"{check}; CP-tree prints no answer" if theirs else check,
        )


def long_convoy(setting: Setting, *, live: bool) -> Iterator[Row]:
    case = setting.case("convoy_300")
    wanted = answer(records(case.expected))
    if live:
        work, most = "`stream`, whole process", 30.0
        contender = setting.exact([VPLATOON, "stream", case.input, *case.options], wanted)
    else:
        work, most = "`mine`, time in the miner", 0.5
        contender = _in_miner(setting, case, wanted)
    (ours,) = setting.bench.alternate(contender)
    met, check = verdict(ours.seconds < most), _same(wanted, "the reference")
    yield Row(f"{work}, `convoy_300`", ours, target=f"under {most:g} s", verdict=met, checked=check)


def _in_miner(setting: Setting, case: Case, wanted: Answer) -> Callable[[], Run]:
    arguments = [case.input, case.m, case.k, case.d, case.eps, case.max_gap]
    # Without -P the script's neighbours could shadow installed packages.
    process = setting.exact([sys.executable, "-P", IN_MINER, *arguments], wanted)
    return lambda: _reported(process(), -2)


def _reported(run: Run, place: int) -> Run:
    """The run with one of the times that it printed last."""
    return replace(run, seconds=float(run.stderr.split()[place]))


def _race(
    setting: Setting, case: Case, wanted: Answer, us: Callable[[], Run], whole: bool
) -> tuple[Timing, Timing | None]:
    """Our times, and MaxGrowth's if it was given."""
    bench = setting.bench
    if setting.max_growth is None:
        return bench.alternate(us)[0], None
    peers.convert(case, bench.folder)
    them = partial(peers.max_growth, bench, setting.max_growth, case, wanted.total(), whole=whole)
    ours, theirs = bench.alternate(us, them)
    return ours, theirs


def _same(wanted: Answer, source: str) -> str:
    return f"the {wanted.total():,} platoons of {source}"
