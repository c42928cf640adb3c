"""The tables of docs/evaluation.md, as Markdown: `python -m benchmarks.evaluation TABLE`."""

import argparse
import math
import os
from dataclasses import replace
from pathlib import Path
from statistics import mean

from vplatoon.errors import VPlatoonError
from vplatoon.inputs import read_table
from vplatoon.mining.batch import mine_table
from vplatoon.mining.results import Pruning
from vplatoon.model import Params
from vplatoon.study.frb import mine_frb
from vplatoon.study.identity import match_identities
from vplatoon.study.noise import Noise, degrade_to
from vplatoon.study.scoring import score
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.study.stitching import stitch

DATA = Path(os.environ.get("VPLATOON_DATA", "../shared")) / "data/sightings"
PAPERS = {"m": 2, "k": 3, "eps": 60, "max_gap": math.inf}
MIXES = {"paper's": Noise(shift=1, delete=1, switch=1), "breaks": Noise(delete=1, split=1)}
RULES = {
    "none": Pruning(False, False, False),
    "root": Pruning(True, False, False),
    "dependency": Pruning(False, True, False),
    "root,dependency": Pruning(True, True, False),
    "closure": Pruning(False, False, True),
    "all": Pruning(),
}


def read(name):
    return read_table([DATA / name])


def exact(table, **settings):
    result = mine_table(table, Params(**settings))
    if result.overloads:
        raise SystemExit(f"the work limit was hit with {settings}")
    return result.platoons


def ablation(_seeds):
    yield "data", "search", "nodes", "non-maximal candidates", "platoons"
    # Unpruned, parked cabs have more candidates than fit in memory, so their limit is low.
    cases = (
        ("kdd", "kdd2017_week.csv.gz", Params()),
        ("cabs_day", "cabs_day.csv.gz", Params(work_limit=200_000)),
    )
    for name, file, params in cases:
        table = read(file)
        for label, rules in RULES.items():
            yield name, f"`{label}`", *_cost(mine_table(table, params, pruning=rules))
        try:
            yield name, "FRB", *_cost(mine_frb(table, Params()))
        except VPlatoonError:
            yield name, "FRB", "work limit", "", ""


def _cost(result):
    counts = result.stats.nodes, result.stats.non_maximal, len(result.platoons)
    if result.overloads:
        return f"over {counts[0]:,}", f"over {counts[1]:,}", "work limit"
    return tuple(f"{count:,}" for count in counts)


class Trial:
    """One clean data set and one seed of noise."""

    def __init__(self, clean, settings, mix, idf1):
        self._clean, self._settings = clean, settings
        self.damaged = degrade_to(clean, idf1, mix).table
        self.stitched = stitch(self.damaged).table

    def f1(self, table, d, truth_d):
        found = exact(table, d=d, **self._settings)
        true = exact(self._clean, d=truth_d, **self._settings)
        return score(found, true, match_identities(table, self._clean)).f1

    def idf1_of(self, table):
        return match_identities(table, self._clean).idf1


def _trials(seeds, levels):
    s04 = read("cityflow_S04_gt.csv")
    cities = [Simulation(Scenario(seed=s, miss=0)).whole(duration=3600).table for s in range(seeds)]
    for name, tables, settings in (("S04", [s04] * seeds, PAPERS), ("simulator", cities, {})):
        for noise, mix in MIXES.items():
            for idf1 in levels:
                mixes = (replace(mix, seed=seed) for seed in range(seeds))
                pairs = zip(tables, mixes, strict=True)
                yield name, noise, idf1, [Trial(t, settings, m, idf1) for t, m in pairs]


def _mean(values):
    return f"{mean(values):.3f}"


def against_d(seeds):
    yield "data", "noise", "truth at", "VConvoy", "stitched", *(f"d={d}" for d in range(1, 5))
    for name, noise, _, trials in _trials(seeds, [0.85]):
        for truth_d in (3, 0):
            by_d = [_mean(t.f1(t.damaged, d, truth_d) for t in trials) for d in range(5)]
            stitched = _mean(t.f1(t.stitched, 0, truth_d) for t in trials)
            yield name, noise, f"d={truth_d}", by_d[0], stitched, *by_d[1:]


def against_idf1(seeds):
    yield "data", "noise", "IDF1", "VPlatoon", "VConvoy", "stitched", "IDF1 after stitching"
    for name, noise, idf1, trials in _trials(seeds, [0.95, 0.9, 0.8, 0.7]):
        pairs = [(t.f1(t.damaged, 3, 3), t.f1(t.damaged, 0, 0)) for t in trials]
        stitched = _mean(t.f1(t.stitched, 0, 0) for t in trials)
        mended = _mean(t.idf1_of(t.stitched) for t in trials)
        yield name, noise, f"{idf1:.2f}", *map(_mean, zip(*pairs, strict=True)), stitched, mended


def trackers(_seeds):
    yield "tracker", "method", "IDF1", "found", "true", "F1 at 0.8", "F1 at 0.5"
    clean = read("cityflow_S02_gt.csv")
    for name in ("deepsort", "yolov7"):
        tracks = read(f"cityflow_S02_tracker_{name}.csv")
        runs = ("VPlatoon", tracks, 3), ("VConvoy", tracks, 0), ("stitched", stitch(tracks)[0], 0)
        for method, table, d in runs:
            ids = match_identities(table, clean)
            found, true = (exact(rows, d=d, **PAPERS) for rows in (table, clean))
            scores = (f"{score(found, true, ids, threshold=t).f1:.3f}" for t in (0.8, 0.5))
            yield name, method, f"{ids.idf1:.3f}", len(found), len(true), *scores


TABLES = {"ablation": ablation, "d": against_d, "idf1": against_idf1, "trackers": trackers}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--seeds", type=int, default=10, help="runs to average (default 10)")
    options = parser.parse_args(arguments)
    for number, row in enumerate(TABLES[options.table](options.seeds)):
        print("|", " | ".join(map(str, row)), "|", flush=True)
        if number == 0:
            print("|" + "---|" * len(row))


if __name__ == "__main__":
    main()
