"""Platoons scored in columns, and made into claims only where they matter."""

from collections.abc import Iterator, Set
from itertools import compress

import numpy as np
from msgspec.structs import replace

from ..mining.columns.platoons import PlatoonTable
from ..mining.columns.ragged import Array, offsets_of
from ..model import Platoon
from ..table import Labels
from .evidence.traffic import Traffic
from .folding import Claim


class Scored:
    """Platoons, each with the score of its best subgroup of `fewest` vehicles or more.

    Each is judged by the traffic before its time in `as_of`, which must not fall.
    """

    def __init__(
        self,
        platoons: PlatoonTable,
        as_of: Array,
        fewest: Array,
        traffic: Traffic,
        ignore: Set[str],
    ) -> None:
        self._platoons, self._ignore = platoons, ignore
        self._verdicts = traffic.judge(platoons, as_of, fewest, ~_among(platoons.objects, ignore))

    def vehicles(self, weakest: float) -> set[str]:
        """The vehicles of the subgroups that score this much or more."""
        is_strong = np.repeat(self._verdicts.score >= weakest, self._platoons.sizes)
        return set(self._platoons.objects.take(is_strong & self._verdicts.is_tight).tolist())

    def claims(self, rows: Array) -> Iterator[Claim | None]:
        """The claim of each of these platoons, or None if too few of its vehicles count."""
        score, is_tight, seen = self._verdicts
        offsets = self._platoons.object_offsets[rows].tolist()
        columns = offsets, score[rows].tolist(), seen[rows].tolist()
        for platoon, first, *figures in zip(self._platoons.take(rows), *columns, strict=True):
            flags = is_tight[first : first + len(platoon.objects)].tolist()
            tight = frozenset(compress(platoon.objects, flags))
            yield Claim(_without(platoon, self._ignore), tight, *figures) if tight else None


def about(platoons: PlatoonTable, vehicles: Set[str], fewest: int) -> Array:
    """A mask of the platoons with enough of the vehicles for a core of them to explain one."""
    counts = np.diff(offsets_of(_among(platoons.objects, vehicles))[platoons.object_offsets])
    return 2 * counts >= fewest


def _among(column: Labels, names: Set[str]) -> Array:
    if not names:
        return np.zeros(len(column.codes), np.bool_)
    codes, used = column.trimmed()
    return np.fromiter(map(names.__contains__, used), np.bool_, len(used))[codes]


def _without(platoon: Platoon, ignore: Set[str]) -> Platoon:
    if ignore.isdisjoint(platoon.objects):
        return platoon
    counts = [name not in ignore for name in platoon.objects]
    passes = tuple(tuple(compress(enters, counts)) for enters in platoon.passes)
    return replace(platoon, objects=tuple(compress(platoon.objects, counts)), passes=passes)
