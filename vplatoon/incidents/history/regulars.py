"""Groups that travel together on separate occasions."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...mining.batch import BatchMiner
from ...mining.columns.platoons import PlatoonTable
from ...model import Overload, Params
from ...table import Labels, SightingTable
from ...times import FOREVER, duration_micros
from .groups import regular_groups
from .meetings import find_meetings
from .odds import Repeats, score_pairs
from .presence import Presence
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
    for site, sightings in table.by_site():

        def report(fraction: float, before: int = done, size: int = len(sightings)) -> None:
            progress((before + fraction * size) / len(table))

        if len(returning := _returning(sightings, duration_micros(apart), ignore)):
            found = _SiteHistory(site, returning, params, apart).regulars(min_score, report)
            groups += found.groups
            overloads += found.overloads
            passed_over += found.passed_over
        done += len(sightings)
    groups.sort(key=lambda each: (-each.score, -each.occasions, each.site, each.objects))
    return Regulars(groups, overloads, passed_over)


class _SiteHistory:
    """One site's sightings, sorted by vehicle and time."""

    def __init__(self, site: str, table: SightingTable, params: Params, apart: float) -> None:
        self._site, self._table, self._params, self._apart = site, table, params, apart
        self._code_of = {name: code for code, name in enumerate(table.object.names)}
        pause = duration_micros(min(params.max_gap, DEFAULT_APART))
        new_trip = (np.diff(table.object.codes) != 0) | (np.diff(table.enter) > pause)
        heads = np.flatnonzero(np.r_[True, new_trip])
        self._lengths = np.diff(heads, append=len(table))
        # A margin, so that two vehicles that meet have always been on the road at once.
        margin, tails = duration_micros(params.eps / 2 + 1), heads + self._lengths - 1
        vehicles = table.object.codes[heads].astype(np.int64)
        self._presence = Presence(
            vehicles, table.enter[heads] - margin, table.enter[tails] + margin
        )

    def regulars(self, min_score: float, progress: Callable[[float], None]) -> Regulars:
        overloads: list[Overload] = []
        real, names = (
            self._repeats(self._table, self._presence, overloads),
            self._table.object.names,
        )
        if not len(real.pair):
            return Regulars([], overloads)
        count = int(np.clip(_COPIED_ROWS // len(self._table), _FEWEST_COPIES, _MOST_COPIES))
        copies: list[Repeats] = []
        for seed in range(count):
            progress((1 + seed) / (1 + count))
            copies.append(self._repeats(*self._shifted(seed), []))
        scores = score_pairs(real, copies)
        good = scores >= min_score
        ties: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for pair, score in zip(real.pair[good].tolist(), scores[good].tolist(), strict=True):
            one, other = (names[code] for code in divmod(pair, len(names)))
            ties[one][other] = ties[other][one] = score
        tied = np.array([name in ties for name in names])[self._table.object.codes]
        platoons = (each for part in self._mined(self._table.take(tied), []) for each in part)
        groups = list(regular_groups(ties, platoons, self._params.m, self._apart))
        return Regulars(groups, overloads, int((~good).sum()))

    def _repeats(
        self, table: SightingTable, presence: Presence, overloads: list[Overload]
    ) -> Repeats:
        eps, apart = duration_micros(self._params.eps), duration_micros(self._apart)
        meetings = find_meetings(self._mined(table, overloads), self._code_of, eps, apart)
        return Repeats.of(meetings, presence)

    def _mined(self, table: SightingTable, overloads: list[Overload]) -> Iterator[PlatoonTable]:
        miner = BatchMiner(self._params, len(table))
        yield from miner.mine(self._site, [table.by_time()])
        overloads += miner.overloads

    def _shifted(self, seed: int) -> tuple[SightingTable, Presence]:
        """A copy in which each trip has been moved at random."""
        table, most = self._table, duration_micros(max(_SHIFT, 10 * self._params.eps))
        moves = np.random.default_rng([seed, len(table)]).integers(-most, most, len(self._lengths))
        enter = table.enter + np.repeat(moves, self._lengths)
        return replace(table, enter=enter), self._presence.moved(moves)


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
    return replace(table, object=objects).take(order[fresh])
