"""The archive's speed and size: `python -m benchmarks.archive FOLDER [--sightings N]`.

FOLDER keeps a generated archive between runs: thirty days of a city in which most vehicles make
one trip, some groups drive twice a day, and a few taxis never stop. The second part has a worker,
and then `vplatoon archive`, work through one backlog on a broker of its own.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from tests.brokers import Broker
from tests.kafka.harness import Service
from vplatoon import mine
from vplatoon.archive import Archive, ArchiveWriter
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import Labels
from vplatoon_stream.client.publisher import Publisher

from .measure import VPLATOON, Bench, require

DAY, DAYS, TAXIS, TAXI = 86_400, 30, 20, "taxi-"
#: What a simulated vehicle on the road gives in a day.
SIGHTINGS_A_DAY = 1900


def generate(folder: Path, sightings: int) -> None:
    vehicles = max(sightings // DAYS // SIGHTINGS_A_DAY, 1)
    city = Simulation(Scenario(vehicles=vehicles, regulars=10))
    taxis = Simulation(Scenario(vehicles=TAXIS, platoons=0, ids="fleet"))
    with ArchiveWriter(folder, keep=float("inf")) as writer:
        writer.add_all(city.tables(sightings=sightings))
        days = Archive(folder).days()
        writer.add_all(
            replace(table, object=Labels(codes, [TAXI + name for name in names]))
            for table in taxis.tables(duration=days[-1].last - days[0].first)
            for codes, names in [table.object.trimmed()]
        )


def vehicles_to_ask_about(archive: Archive) -> dict[str, str]:
    first = archive.days()[0].first
    names = archive.sightings(first, first + 3600).object.trimmed().names
    again = set(archive.sightings(first + DAY, first + 2 * DAY).object.trimmed().names)
    today = archive.sightings(first, first + DAY).object.trimmed().names
    return {
        "a vehicle that made one trip": next(name for name in names if name not in again),
        "one that drives twice a day": next(n for n in today if n in again and TAXI not in n),
        "a taxi that never stops": next(name for name in names if name.startswith(TAXI)),
    }


def queries(folder: Path, bench: Bench) -> None:
    archive = Archive(folder)
    rows, start = sum(day.sightings for day in archive.days()), archive.days()[0].first
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    print(f"| size | {rows:,} sightings in {size / 1e6:,.0f} MB, {size / rows:.1f} bytes each |")
    first_day = mine(archive.sightings(start, start + DAY), m=2)
    for kind, name in vehicles_to_ask_about(archive).items():
        command = [VPLATOON, "companions", name, folder, "-m", 2]
        lines = bench.run([*command, "--platoons", "--until", start + DAY]).stdout.read_text()
        wanted = [platoon.id for platoon in first_day if name in platoon.objects]
        require([json.loads(line)["id"] for line in lines.splitlines()] == wanted, "not mine's")
        (timing,) = bench.alternate(partial(bench.run, command))
        print(f"| `companions -m 2`, {kind} | {timing} |", flush=True)


def following(bench: Bench, sightings: int) -> None:
    table = Simulation(Scenario()).whole(sightings=sightings).table
    broker, folder = Broker(bench.folder / "kafka"), bench.folder / "followed"
    try:
        broker.start()
        with closing(Service(broker.address, "bench", bench.folder)) as service:
            with Publisher(service.connection) as publisher:
                publisher.send(table)
                publisher.end()
            worker = service.worker().ready()
            began = time.perf_counter()
            until_end = [VPLATOON, "alerts", *service.flags, "--from-start", "--until-end"]
            subprocess.run([*until_end, "--object", "none"], check=True, capture_output=True)
            mining = time.perf_counter() - began
            worker.stop()
            service.workers.clear()
            run = bench.run([VPLATOON, "archive", folder, "--once", *service.flags])
    finally:
        broker.kill()
    require(len(Archive(folder).sightings()) == len(table), "sightings are missing")
    print(f"| the worker, from ready to the `end` alert | {len(table) / mining:,.0f} sightings/s |")
    print(
        f"| `archive --once`, whole process | {len(table) / run.seconds:,.0f} sightings/s, "
        f"{mining / run.seconds:.1f} times the worker's; {run.megabytes:,.0f} MB |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sightings", type=int, default=30_000_000, help="in the archive")
    parser.add_argument("--backlog", type=int, default=2_000_000, help="in Kafka; 0 skips that")
    options = parser.parse_args()
    folder = options.folder.resolve() / str(options.sightings)
    if not folder.exists():
        print("generating the archive", file=sys.stderr)
        shutil.rmtree(draft := folder.with_suffix(".draft"), ignore_errors=True)
        generate(draft, options.sightings)
        draft.rename(folder)
    print("| work | result |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        queries(folder, Bench(Path(scratch)))
        if options.backlog:
            following(Bench(Path(scratch)), options.backlog)


if __name__ == "__main__":
    main()
