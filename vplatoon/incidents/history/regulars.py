"""Groups that travel together on separate occasions."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from ...mining.batch import mine_table
from ...mining.columns.platoons import PlatoonTable
from ...model import Overload, Params
from ...table import Labels, SightingTable
from ...times import FOREVER, duration_micros
from .groups import regular_groups
from .meetings import find_meetings
from .odds import Repeats, score_pairs
from .results import (
    DEFAULT_APART,
    DEFAULT_REGULAR_SCORE,
    Regular,
    Regulars,
    check_apart,
    check_score,
)

#: A copy's trips are moved by up to so many seconds, or ten times `eps` if that is more.
_SHIFT = 600.0
#: As many copies are mined as make this many sightings, within these bounds.
_COPIED_ROWS, _FEWEST_COPIES, _MOST_COPIES = 3_000_000, 3, 50


def regulars_in(
    table: SightingTable,
    params: Params,
    min_score: float = DEFAULT_REGULAR_SCORE,
    apart: float = DEFAULT_APART,
    ignore: Collection[str] = (),
    progress: Callable[[float], None] = lambda _: None,
) -> Regulars:
    """The groups of `m` or more that score at least `min_score`, best first.

    The same sightings give the same scores, in whatever order they come.
    """
    check_apart(apart)
    check_score(min_score)
    groups: list[Regular] = []
    overloads: list[Overload] = []
    passed_over = done = 0
    for _, sightings in table.by_site():

        def report(fraction: float, before: int = done, size: int = len(sightings)) -> None:
            progress((before + fraction * size) / len(table))

        site = _SiteHistory(_returning(sightings, duration_micros(apart), ignore), params, apart)
        found = site.regulars(min_score, report)
        groups += found.groups
        overloads += found.overloads
        passed_over, done = passed_over + found.passed_over, done + len(sightings)
    groups.sort(key=lambda each: (-each.score, -each.occasions, each.site, each.objects))
    return Regulars(groups, overloads, passed_over)


class _SiteHistory:
    """One site's sightings, sorted by vehicle and time."""

    def __init__(self, table: SightingTable, params: Params, apart: float) -> None:
        self._table, self._params, self._apart = table, params, apart
        self._code_of = {name: code for code, name in enumerate(table.object.names)}

    def regulars(self, min_score: float, progress: Callable[[float], None]) -> Regulars:
        overloads: list[Overload] = []
        real, names = self._repeats(self._table, overloads), self._table.object.names
        if not len(real.pair):
            return Regulars([], overloads)
        count = int(np.clip(_COPIED_ROWS // len(self._table), _FEWEST_COPIES, _MOST_COPIES))
        copies: list[Repeats] = []
        for seed in range(count):
            progress((1 + seed) / (1 + count))
            copies.append(self._repeats(self._shifted(seed), []))
        scores = score_pairs(real, copies, np.bincount(self._table.object.codes).astype(float))
        good = scores >= min_score
        ties: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for pair, score in zip(real.pair[good].tolist(), scores[good].tolist(), strict=True):
            one, other = (names[code] for code in divmod(pair, len(names)))
            ties[one][other] = ties[other][one] = score
        tied = np.array([name in ties for name in names])[self._table.object.codes]
        platoons = (each for part in self._mined(self._table.take(tied), []) for each in part)
        groups = list(regular_groups(ties, platoons, self._params.m, self._apart))
        return Regulars(groups, overloads, int((~good).sum()))

    def _repeats(self, table: SightingTable, overloads: list[Overload]) -> Repeats:
        eps, apart = duration_micros(self._params.eps), duration_micros(self._apart)
        return Repeats.of(find_meetings(self._mined(table, overloads), self._code_of, eps, apart))

    def _mined(self, table: SightingTable, overloads: list[Overload]) -> Iterator[PlatoonTable]:
        result = mine_table(table, self._params)
        overloads += result.overloads
        yield PlatoonTable.of(result.platoons)

    def _shifted(self, seed: int) -> SightingTable:
        """A copy in which each trip has been moved at random."""
        table, params = self._table, self._params
        pause = duration_micros(min(params.max_gap, max(self._apart, DEFAULT_APART)))
        new_trip = (np.diff(table.object.codes) != 0) | (np.diff(table.enter) > pause)
        trip = np.r_[0, np.cumsum(new_trip)]
        most = duration_micros(max(_SHIFT, 10 * params.eps))
        moves = np.random.default_rng([seed, len(table)]).integers(-most, most, trip[-1] + 1)
        enter = table.enter + moves[trip]
        return SightingTable(table.object, table.camera, enter, table.exit, table.site)


def _returning(table: SightingTable, apart: int, ignore: Collection[str]) -> SightingTable:
    """The vehicles that were on the road at times far enough apart to have two occasions.

    They are numbered in the order of their ids, and each sighting comes once, by vehicle and time.
    """
    codes, names = table.object
    first, last = np.full(len(names), FOREVER), np.full(len(names), -FOREVER)
    np.minimum.at(first, codes, table.enter)
    np.maximum.at(last, codes, table.enter)
    returning = np.flatnonzero(last - first > apart).tolist()
    kept = sorted((code for code in returning if names[code] not in ignore), key=names.__getitem__)
    recode = np.full(len(names), -1, np.int32)
    recode[kept] = np.arange(len(kept))
    objects = Labels(recode[codes], [names[code] for code in kept])
    keys: list[NDArray[np.integer]] = [table.camera.codes, table.enter, objects.codes]
    order = np.lexsort(keys)[np.count_nonzero(objects.codes < 0) :]
    fresh = np.ones(len(order), np.bool_)
    fresh[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    renumbered = SightingTable(objects, table.camera, table.enter, table.exit, table.site)
    return renumbered.take(order[fresh])
