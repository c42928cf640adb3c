"""Which true object each of a tracker's ids stands for, and IDF1, from sightings alone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..model import Platoon
from ..table import NO_EXIT, SightingTable
from ..times import duration_micros
from .arrays import Floats, Ints, RangeIndex, in_path_order
from .assignment import heaviest_matching
from .defaults import TOLERANCE, check_range

#: A match of sightings outweighs any sum of the tie-breakers: closeness in time, and equal names.
_MATCH, _CLOSENESS = 10**12, 1000

#: A true id by (site, the tracker's id).
IdMap = dict[tuple[str, str], str]


class Identities(NamedTuple):
    """`matched` sightings carry the right id, under the best one-to-one pairing of ids."""

    true_id: IdMap
    matched: int
    found: int
    true: int

    @property
    def idf1(self) -> float:
        return 2 * self.matched / (self.found + self.true) if self.found + self.true else 1.0

    def objects_of(self, platoon: Platoon) -> frozenset[object]:
        """The platoon's true objects. An id that stands for none equals no true id."""
        keys = ((platoon.site, name) for name in platoon.objects)
        return frozenset(self.true_id.get(key, key) for key in keys)


def match_identities(
    found: SightingTable, truth: SightingTable, tolerance: float = TOLERANCE
) -> Identities:
    """Pair ids so that the most sightings agree.

    Two sightings agree if they are at one camera, and either enter within `tolerance` seconds or
    share half of the time that they cover.
    """
    check_range("tolerance", tolerance, 0, 10**6)
    ours = {site: in_path_order(rows) for site, rows in found.by_site()}
    theirs = {site: in_path_order(rows) for site, rows in truth.by_site()}
    true_id: IdMap = {}
    matched = 0
    for site in ours.keys() & theirs.keys():
        names, count = _match_site(ours[site], theirs[site], duration_micros(tolerance))
        true_id.update(((site, name), true_name) for name, true_name in names.items())
        matched += count
    return Identities(true_id, matched, *(sum(map(len, side.values())) for side in (ours, theirs)))


def _match_site(
    found: SightingTable, truth: SightingTable, tolerance: int
) -> tuple[dict[str, str], int]:
    names, true_names = found.object.names, truth.object.names
    weights = {
        (ours, theirs): count * _MATCH + closeness + (names[ours] == true_names[theirs])
        for ours, theirs, count, closeness in _agreement(found, truth, tolerance)
    }
    paired = heaviest_matching((*pair, weight) for pair, weight in weights.items())
    matched = sum(weights[pair] // _MATCH for pair in paired.items())
    true_id = {names[ours]: true_names[theirs] for ours, theirs in paired.items()}
    if 2 * sum(name == true_name for name, true_name in true_id.items()) > len(true_id):
        true_id.update((name, name) for name in set(names) & set(true_names))
    # The other pieces of a broken track count against IDF1, but are still that vehicle.
    length = np.bincount(found.object.codes).tolist()
    for ours, theirs in sorted(weights, key=weights.__getitem__, reverse=True):
        if 2 * (weights[ours, theirs] // _MATCH) > length[ours]:
            true_id.setdefault(names[ours], true_names[theirs])
    return true_id, matched


def _agreement(
    found: SightingTable, truth: SightingTable, tolerance: int
) -> Iterable[tuple[int, int, int, int]]:
    """For pairs of ids: both codes, how many of their sightings agree, and how closely."""
    ours, theirs, closeness = _agreeing_rows(found, truth, tolerance)
    width = len(truth.object.names)
    keys = found.object.codes[ours].astype(np.int64) * width + truth.object.codes[theirs]
    pairs, pair = np.unique(keys, return_inverse=True)
    # With revisits a sighting may agree with two of the other id's. It must count once.
    distinct = (
        np.bincount(np.unique(pair * size + rows) // size)
        for rows, size in ((ours, len(found)), (theirs, len(truth)))
    )
    close = (np.bincount(pair, closeness) * _CLOSENESS).astype(np.int64)
    columns = *np.divmod(pairs, width), np.minimum(*distinct), close
    return zip(*(column.tolist() for column in columns), strict=True)


def _agreeing_rows(
    found: SightingTable, truth: SightingTable, tolerance: int
) -> tuple[Ints, Ints, Floats]:
    true_code = {name: code for code, name in enumerate(truth.camera.names)}
    camera = np.array([true_code.get(name, -1) for name in found.camera.names])[found.camera.codes]
    leave, true_leave = np.maximum(found.exit, found.enter), np.maximum(truth.exit, truth.enter)
    reach = np.maximum(leave - found.enter, tolerance)
    ours, theirs = RangeIndex(truth.camera.codes, truth.enter).pairs(
        camera, found.enter - reach, found.enter + reach
    )
    early = np.abs(found.enter[ours] - truth.enter[theirs])
    timed = (found.exit[ours] != NO_EXIT) & (truth.exit[theirs] != NO_EXIT)
    apart = early + timed * np.abs(leave[ours] - true_leave[theirs])
    lengths = (leave - found.enter)[ours] + (true_leave - truth.enter)[theirs]
    # The intersection is (lengths - apart) / 2, and the union (lengths + apart) / 2.
    agree = (early <= tolerance) | (timed & (3 * apart <= lengths))
    return ours[agree], theirs[agree], 1 / (1 + apart[agree] / max(tolerance, 1))
