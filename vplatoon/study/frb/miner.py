"""Filter, refine, and drop what is dominated."""

import time
from collections import Counter
from collections.abc import Callable, Iterator

from ...errors import VPlatoonError
from ...mining.results import MineResult, MineStats, explain_overload
from ...model import Overload, Params, Platoon, platoon_id
from ...table import SightingTable
from ...times import MICROS
from .dominance import MaximalSet
from .filtering import Partition, Visit, link_paths, objects_of, partition, sequential_patterns
from .refining import PartialGroup, refine
from .work import OutOfWorkError, Work


def mine_frb(
    table: SightingTable, params: Params, *, progress: Callable[[float], None] | None = None
) -> MineResult:
    """The same platoons as MaxGrowth finds. Past the work limit it raises `VPlatoonError`.

    In the statistics, a node is a sequential pattern that was refined.
    """
    run = _FrbRun(params)
    platoons: list[Platoon] = []
    rows_done = 0
    for site, rows in table.by_site():
        maximal = MaximalSet()
        partitions = run.prepare(rows)
        for done, first in enumerate(partitions, 1):
            run.search(site, first, maximal)
            if progress:
                progress((rows_done + len(rows) * done / len(partitions)) / len(table))
        rows_done += len(rows)
        run.counts["candidates"] += maximal.offered
        platoons += (_platoon(site, candidate) for candidate in maximal.kept.values())
    platoons.sort(key=lambda p: (p.site, p.start, p.end, p.objects, p.route))
    sightings, candidates = run.counts["sightings"], run.counts["candidates"]
    stats = MineStats(
        sightings=sightings,
        duplicates=len(table) - sightings,
        nodes=run.counts["patterns"],
        candidates=candidates,
        non_maximal=candidates - len(platoons),
        seconds=run.seconds,
    )
    return MineResult(platoons, [], stats)


class _FrbRun:
    def __init__(self, params: Params) -> None:
        self.params = params
        self.counts: Counter[str] = Counter()
        self.seconds = dict.fromkeys(("partition", "filter", "refine", "dominance"), 0.0)
        self._lap_began = time.perf_counter()

    def prepare(self, rows: SightingTable) -> list[Partition]:
        visits = list(_visits(rows))
        self.counts["sightings"] += len(visits)
        link_paths(visits, self.params)
        partitions = partition(visits, self.params)
        self._lap("partition")
        return partitions

    def search(self, site: str, first: Partition, maximal: MaximalSet) -> None:
        work = Work(self.params.work_limit)
        try:
            for pattern in sequential_patterns(first, self.params, work):
                self.counts["patterns"] += 1
                self._lap("filter")
                candidates = refine(pattern, self.params, work)
                self._lap("refine")
                for candidate in candidates:
                    maximal.offer(candidate, work)
                self._lap("dominance")
        except OutOfWorkError:
            start, end = (first.visits[edge].enter / MICROS for edge in (0, -1))
            place = Overload(site, first.camera, start, end, len(objects_of(first.visits)))
            raise VPlatoonError(
                f"FRB stopped with no answer: {explain_overload(place, self.params)}; "
                "the default algorithm needs far less work"
            ) from None

    def _lap(self, stage: str) -> None:
        began, self._lap_began = self._lap_began, time.perf_counter()
        self.seconds[stage] += self._lap_began - began


def _visits(rows: SightingTable) -> Iterator[Visit]:
    sightings = zip(rows.object.tolist(), rows.camera.tolist(), rows.enter.tolist(), strict=True)
    return (Visit(*sighting) for sighting in dict.fromkeys(sightings))


def _platoon(site: str, candidate: PartialGroup) -> Platoon:
    objects, route = tuple(sorted(candidate.objects)), candidate.route
    ways = sorted(candidate.ways, key=lambda way: way[0].object)
    passes = tuple(tuple(way[step].enter / MICROS for way in ways) for step in range(len(route)))
    start, end = candidate.start, candidate.end
    identity = platoon_id(site, objects, route, start, end)
    return Platoon(identity, site, objects, route, start / MICROS, end / MICROS, passes)
