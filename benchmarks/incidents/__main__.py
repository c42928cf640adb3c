"""Print the figures of docs/incidents.md as Markdown. Only `speed` depends on the machine."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from vplatoon.model import Params
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation

from ..measure import VPLATOON, Bench
from .measures import Tally, groups_found, mined, pairs_found, share_matched, streamed
from .trials import Trial, city, given, motorway, read

RACES = ("race_final2017", "race_senezh_water2018", "race_spring2018")
#: The constants were tuned on seeds below this, for the simulator and for the motorway's copies.
FIRST_UNSEEN_SEED = 1000
#: How many seeds of an hour are simulated for each number of vehicles.
HOURS = {300: 10, 1000: 4, 3000: 2}
_MOTORWAY_HEADING = (
    "input",
    "sightings",
    "convoys",
    "incidents: `mine`, `stream`",
    "`mine`: precision, recall",
    "`stream`",
    "agreement",
)

Row = tuple[object, ...]


def _both(tally: Tally) -> str:
    return f"{tally.precision:.2f}, {tally.recall:.2f}"


def _motorway_row(name: str, trial: Trial) -> Row:
    batch, live = mined(trial), streamed(trial)
    agreement = min(share_matched(batch, live), share_matched(live, batch))
    quality = [_both(groups_found(found, trial)) if trial.groups else "" for found in (batch, live)]
    counts = f"{len(batch)}, {len(live)}"
    return name, f"{len(trial.table):,}", len(trial.groups), counts, *quality, f"{agreement:.2f}"


def motorways(options: argparse.Namespace) -> Iterator[Row]:
    yield _MOTORWAY_HEADING
    for name in ("motorway_strangers", "motorway_planted"):
        yield _motorway_row(f"`{name}`", given(options.data, name))


def copies(options: argparse.Namespace) -> Iterator[Row]:
    yield _MOTORWAY_HEADING
    days = read(options.data / "sightings" / "motorway_3days.csv.gz")
    for name, chosen in ("day 1", [0]), ("day 2", [1]), ("day 3", [2]), ("days 2 and 3", [1, 2]):
        yield _motorway_row(f"a copy of {name}", motorway(days, chosen, FIRST_UNSEEN_SEED, 60))


def races(options: argparse.Namespace) -> Iterator[Row]:
    yield "race", "teams", "`mine`: F1 (precision, recall)", "`stream`"
    scores = []
    for name in RACES:
        trial = given(options.data, name)
        tallies = [pairs_found(find(trial), trial) for find in (mined, streamed)]
        scores.append([tally.f1 for tally in tallies])
        yield f"`{name}`", len(trial.groups), *(f"{t.f1:.3f} ({_both(t)})" for t in tallies)
    yield "mean", "", *(f"{sum(column) / len(column):.3f}" for column in zip(*scores, strict=True))


def cities(options: argparse.Namespace) -> Iterator[Row]:
    yield "vehicles", "groups form", "planted", "`mine`: precision, recall", "`stream`", "`alerts`"
    for vehicles, hours in HOURS.items():
        # With no sightings to go by, the denser cities take too long.
        finders = [mined, streamed, partial(streamed, sees_traffic=False)][: 2 + (vehicles == 300)]
        for midtrip, where in (0.0, "as they set off"), (1.0, "in mid-trip"):
            tallies = []
            for seed in range(FIRST_UNSEEN_SEED, FIRST_UNSEEN_SEED + hours * options.longer):
                trial = city(vehicles, seed, midtrip)
                tallies.append([groups_found(find(trial), trial) for find in finders])
            totals = [Tally.total(column) for column in zip(*tallies, strict=True)]
            yield (
                f"{vehicles:,}",
                where,
                totals[0].real,
                *map(_both, totals),
                *[""] * (3 - len(totals)),
            )


def chance(options: argparse.Namespace) -> Iterator[Row]:
    levels = 3, 6, 10
    yield "traffic with no real groups", "vehicles", *(f"score {level} or more" for level in levels)
    trials = {"`motorway_strangers`": given(options.data, "motorway_strangers")}
    for vehicles, hours in (300, 10), (1000, 2):
        scenario = Scenario(seed=20, vehicles=vehicles, platoons=0)
        table = Simulation(scenario).whole(duration=hours * 3600).table
        trials[f"{hours} simulated hours, {vehicles:,} on the road"] = Trial(table, Params(), [])
    for name, trial in trials.items():
        scores = [incident.score for incident in mined(trial, min_score=2)]
        counts = (sum(score >= level for score in scores) for level in levels)
        yield name, f"{len(trial.table.object.trimmed().names):,}", *counts


def speed(options: argparse.Namespace) -> Iterator[Row]:
    yield "command", "with `--min-score 6`", "the release, without", "ratio"
    path = (options.data / "groups" / "motorway_planted.csv.gz").resolve()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.repeats)
        for command in ("mine", "stream"):
            words = [command, path, "--max-gap", 1800, "--format", "jsonl"]
            runs = [
                partial(bench.run, [VPLATOON, *words, "--min-score", 6]),
                partial(bench.run, [options.release.resolve(), *words]),
            ]
            for warm_up in runs:
                warm_up()
            ours, theirs = bench.alternate(*runs)
            yield f"`{command}`", ours, theirs, f"{ours.seconds / theirs.seconds:.2f}"


def main() -> None:
    tables = {table.__name__: table for table in (motorways, races, cities, copies, chance, speed)}
    parser = argparse.ArgumentParser("python -m benchmarks.incidents", description=__doc__)
    add, data = parser.add_argument, os.environ.get("VPLATOON_DATA") or "../shared"
    add("only", nargs="*", metavar="TABLE", help=f"some of {', '.join(tables)} (all)")
    add("--data", type=Path, default=data, help="the reference data ($VPLATOON_DATA, ../shared)")
    add("--release", type=Path, metavar="PATH", help="the first release's vplatoon, for speed")
    add("--longer", type=int, default=1, metavar="N", help="simulate N times as many hours (1)")
    add("--repeats", type=int, default=3, metavar="N", help="timed runs of each command (3)")
    options = parser.parse_args()
    options.data /= "data"
    names = options.only or [name for name in tables if name != "speed" or options.release]
    if unknown := set(names) - set(tables):
        parser.error(f"there is no table {unknown.pop()}")
    if "speed" in names and not options.release:
        parser.error("speed needs --release")
    if set(names) != {"cities"} and not (options.data / "groups").is_dir():
        parser.error(f"{options.data / 'groups'} is not there: set --data, or ask for cities alone")
    for name in names:
        for place, row in enumerate(tables[name](options)):
            print(f"| {' | '.join(map(str, row))} |", flush=True)
            if not place:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
