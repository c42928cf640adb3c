"""How well the chance score tells planted groups from chance ones, beside route length alone.

Each ranking's threshold is chosen on the tuning seeds, the only ones that the score was tuned on.
Precision and recall are then counted on other seeds.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from vplatoon.incidents.incident import Incident
from vplatoon.incidents.tracker import IncidentTracker, find_incidents
from vplatoon.live.miner import SiteMiner
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params, Platoon
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable

TUNING_SEEDS = range(8)
FIRST_TEST_SEED = 1000
DURATION = 3600
PLANTED_AN_HOUR = 40


class Finding(NamedTuple):
    """An incident's place in a ranking, and the planted group that it is, if any."""

    value: float
    planted: str | None


def is_planted(incident: Incident, group: Platoon) -> bool:
    """The core holds most of the group, and is at least half made of it, at the same time."""
    shared = len(set(incident.core).intersection(group.objects))
    overlaps = incident.start <= group.end and group.start <= incident.end
    return overlaps and 2 * shared > len(group.objects) and 2 * shared >= len(incident.core)


def live_incidents(table: SightingTable) -> dict[str, list[Incident]]:
    miner, seeing, blind = SiteMiner("default", Params()), IncidentTracker(), IncidentTracker()
    with_sightings, from_alerts = [], []
    for step in (lambda: miner.push(table), miner.end):
        for outcome in step():
            seeing.observe(outcome.accepted)
            with_sightings += seeing.update(outcome.alerts)
            from_alerts += blind.update(outcome.alerts)
    return {
        name: [e.incident for e in events if e.type == "ended" and not e.merged_into]
        for name, events in (("`stream`", with_sightings), ("`alerts`", from_alerts))
    }


def rankings(
    table: SightingTable, live: bool
) -> Iterator[tuple[str, list[Incident], Callable[[Incident], float]]]:
    incidents = find_incidents(mine_table(table, Params()).platoons, table)
    yield "score, `mine`", incidents, lambda incident: incident.score
    for name, ended in live_incidents(table).items() if live else ():
        yield f"score, {name}", ended, lambda incident: incident.score
    yield "route length", incidents, lambda incident: len(incident.route)


def run(seeds: Sequence[int], vehicles: int, live: bool) -> tuple[dict[str, list[Finding]], int]:
    """Each ranking's findings over all the seeds, and the number of planted groups."""
    findings: dict[str, list[Finding]] = {}
    total = 0
    for seed in seeds:
        scenario = Scenario(seed=seed, vehicles=vehicles, platoons=PLANTED_AN_HOUR)
        table, planted = Simulation(scenario).whole(duration=DURATION)
        # A group that the end of the run cut below the shortest planted route is not looked for.
        planted = [group for group in planted if len(group.route) >= scenario.group_steps[0]]
        total += len(planted)
        for name, incidents, value in rankings(table, live):
            for incident in incidents:
                match = next((group.id for group in planted if is_planted(incident, group)), None)
                findings.setdefault(name, []).append(Finding(value(incident), match))
    return findings, total


def quality(findings: list[Finding], planted: int, threshold: float) -> tuple[float, float]:
    """Precision and recall. A second incident for one planted group counts as a false one."""
    raised = [finding.planted for finding in findings if finding.value >= threshold]
    hits = len(set(raised) - {None})
    return hits / max(len(raised), 1), hits / planted


def best_threshold(findings: list[Finding], planted: int) -> float:
    """The one at which the worse of precision and recall is highest."""
    values = sorted({finding.value for finding in findings})
    return max(values, key=lambda value: min(quality(findings, planted, value)))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, nargs="+", default=[300, 600, 1000])
    parser.add_argument("--seeds", type=int, default=10, help="how many test seeds")
    parser.add_argument("--batch-only", action="store_true", help="skip the slower live rankings")
    options = parser.parse_args(arguments)
    test_seeds = range(FIRST_TEST_SEED, FIRST_TEST_SEED + options.seeds)
    print("| vehicles | ranked by | planted | incidents | threshold | precision | recall |")
    print("|---|---|---|---|---|---|---|")
    for vehicles in options.vehicles:
        tuning, tuning_planted = run(TUNING_SEEDS, vehicles, not options.batch_only)
        test, planted = run(test_seeds, vehicles, not options.batch_only)
        for name, findings in test.items():
            threshold = best_threshold(tuning[name], tuning_planted)
            precision, recall = quality(findings, planted, threshold)
            print(
                f"| {vehicles:,} | {name} | {planted} | {len(findings):,} | {threshold:g} "
                f"| {precision:.3f} | {recall:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
