"""`mine` on a history that is far larger than the memory it may use."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from vplatoon.outputs.sightings import SightingWriter
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.times import MICROS

from ..measure import VPLATOON, Run, require
from .cases import digest
from .setting import Row, Setting, verdict

DAY = 86_400 * MICROS
MOST_MEGABYTES = 1000


def tenfold_history(setting: Setting) -> Iterator[Row]:
    """The shorter history is the start of the longer, so most of its answer starts the longer's."""
    bench, sizes = setting.bench, (setting.history, 10 * setting.history)
    folders = [daily_files(size, bench.folder) for size in sizes]
    shared, starts, wholes = [], set(), set()

    def run(program: Path, folder: Path) -> Run:
        done = bench.run([program, "mine", folder])
        if folder == folders[0]:
            shared.append(done.stdout.stat().st_size * 3 // 4)
            wholes.add(digest(done.stdout))
        starts.add(digest(done.stdout, shared[0]))
        done.stdout.unlink()
        return done

    short, long = bench.alternate(*(partial(run, VPLATOON, folder) for folder in folders))
    released = [run(program, folders[0]) for program in setting.programs[1:]]
    require(shared[0] and len(starts) == len(wholes) == 1, "the answers do not agree")
    growth = long.seconds / short.seconds
    checked = f"the first {shared[0] / 1e6:,.0f} MB of both answers are the same"
    for theirs in released:
        cost = f"{theirs.seconds:.3g} s, {theirs.megabytes:,.0f} MB"
        checked += f"; the shorter is the release's ({cost}), byte for byte"
    yield Row(
        f"`mine`, {sizes[1]:,} simulated sightings in {len(os.listdir(folders[1]))} daily files",
        long,
        f"{sizes[0]:,} sightings: {short}",
        f"time {growth:.1f}×, {long.megabytes:,.0f} MB",
        f"at most 12×, under {MOST_MEGABYTES:,} MB",
        verdict(growth <= 12 and long.megabytes < MOST_MEGABYTES),
        checked,
    )


def daily_files(sightings: int, parent: Path) -> Path:
    """A folder with the default city's first sightings, in a CSV file a day. It is made once."""
    folder, draft = parent / f"history-{sightings}", parent / "history-unfinished"
    if not folder.exists():
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        with ExitStack() as stack:
            writers: dict[int, SightingWriter] = {}
            for table, _ in Simulation(Scenario()).run(sightings):
                days = table.enter // DAY
                for day in np.unique(days).tolist():
                    if day not in writers:
                        name = f"{np.datetime64(day, 'D')}.csv"
                        writers[day] = stack.enter_context(SightingWriter(draft / name))
                    writers[day].write(table.take(days == day))
        draft.rename(folder)
    return folder
