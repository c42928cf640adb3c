"""Smaller versions of a data set: fewer objects, fewer cameras or shorter paths."""

from dataclasses import dataclass, field
from hashlib import blake2b

import msgspec
import numpy as np

from ..model import Params, Platoon
from ..table import SightingTable
from ..times import FOREVER, MICROS
from .arrays import in_path_order, run_starts
from .identity import IdMap

#: A site and an id in it.
Key = tuple[str, str]


@dataclass(frozen=True)
class Cut:
    """What is taken away: whole cameras, and all that an object does after a given time."""

    cameras: frozenset[Key] = frozenset()
    after: dict[Key, int] = field(default_factory=dict)

    @classmethod
    def to_size(cls, table: SightingTable, axis: str, size: int, seed: int) -> "Cut":
        """Keep `size` objects or cameras, a seeded sample that includes every smaller one, or the
        first `size` sightings of each path.
        """
        if axis == "length":
            return cls(after=_path_ends(table, size))
        keys = _keys(table, axis)
        keys.sort(key=lambda key: blake2b(msgspec.json.encode((seed, key))).digest())
        if axis == "cameras":
            return cls(cameras=frozenset(keys[size:]))
        return cls(after=dict.fromkeys(keys[size:], -FOREVER))

    @staticmethod
    def full_size(table: SightingTable, axis: str) -> int:
        """The smallest size at which nothing is taken away."""
        if axis != "length":
            return len(_keys(table, axis))
        return max((int(np.bincount(r.object.codes).max()) for _, r in table.by_site()), default=0)

    def renamed(self, true_id: IdMap) -> "Cut":
        """The same cut under the truth's ids. An object stays for as long as any of its ids."""
        after: dict[Key, int] = {}
        for (site, name), true_name in true_id.items():
            until = self.after.get((site, name), FOREVER)
            after[site, true_name] = max(until, after.get((site, true_name), until))
        return Cut(self.cameras, after)

    def of_sightings(self, table: SightingTable) -> SightingTable:
        parts = []
        for site, rows in table.by_site():
            until = np.array([self.after.get((site, name), FOREVER) for name in rows.object.names])
            gone = np.array([(site, name) in self.cameras for name in rows.camera.names])
            early = rows.enter <= until[rows.object.codes]
            parts.append(rows.take(early & ~gone[rows.camera.codes]))
        return SightingTable.concat(parts)

    def of_platoons(self, platoons: list[Platoon], params: Params) -> list[Platoon]:
        """What is left of each platoon, but for those that the cut takes below m or k."""
        left = (self._of_platoon(platoon, params) for platoon in platoons)
        return [platoon for platoon in left if platoon]

    def _of_platoon(self, platoon: Platoon, params: Params) -> Platoon | None:
        until = [self.after.get((platoon.site, name), FOREVER) for name in platoon.objects]
        members = [member for member, time in enumerate(until) if time > -FOREVER]
        steps = [
            (camera, tuple(enters[member] for member in members))
            for camera, enters in zip(platoon.route, platoon.passes, strict=True)
            if (platoon.site, camera) not in self.cameras
            and all(enters[member] <= until[member] / MICROS for member in members)
        ]
        if (len(members), len(steps)) == (len(platoon.objects), len(platoon.route)):
            return platoon
        if len(members) < params.m or len(steps) < params.k:
            return None
        route, passes = zip(*steps, strict=True)
        objects = tuple(platoon.objects[member] for member in members)
        start, end = min(passes[0]), max(passes[-1])
        return Platoon(platoon.id, platoon.site, objects, route, start, end, passes)


def _keys(table: SightingTable, axis: str) -> list[Key]:
    return [
        (site, name)
        for site, rows in table.by_site()
        for name in (rows.camera if axis == "cameras" else rows.object).trimmed().names
    ]


def _path_ends(table: SightingTable, length: int) -> dict[Key, int]:
    ends = {}
    for site, rows in table.by_site():
        paths = in_path_order(rows)
        first = np.flatnonzero(run_starts(paths.object.codes))
        for code in np.flatnonzero(np.bincount(paths.object.codes) > length).tolist():
            ends[site, paths.object.names[code]] = int(paths.enter[first[code] + length - 1])
    return ends
