"""Give some cameras the faults of a real network: wrong clocks, outages and late uploads.

Each sighting is taken to be sent at the moment that it happens. A fault changes the time that a
camera writes on it, or the time at which it arrives. The result is in the order of arrival.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..table import NO_EXIT, SightingTable
from ..times import MICROS, TIME_LIMIT
from .arrays import Ints
from .defaults import FAULTY_SHARE, check_range

_LONGEST = 10**8


@dataclass(frozen=True, kw_only=True)
class Faults:
    """What goes wrong with a `share` of each site's cameras, or with the `cameras` named.

    The faults begin at `start`, a fraction of the site's time span. Durations are seconds.
    `ahead` and `behind` are ranges, from which each camera draws the error of its clock.
    """

    ahead: tuple[float, float] | None = None
    behind: tuple[float, float] | None = None
    #: A drifting clock reaches its error at the end. A jumping one has it every other ten minutes.
    clock: Literal["fixed", "drifting", "jumping"] = "fixed"
    #: The cameras send nothing for this long, and then their backlog.
    outage: float = 0.0
    #: The cameras upload this often: all at once, or if `staggered` each at a moment of its own.
    batches: float = 0.0
    staggered: bool = False
    #: One sighting of each site, from any camera, is stamped this far ahead.
    stray: float = 0.0
    share: float = FAULTY_SHARE
    cameras: tuple[str, ...] = ()
    start: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("ahead", "behind"):
            least, most = getattr(self, name) or (0, 0)
            check_range(name, least, 0, _LONGEST)
            check_range(f"the upper end of {name}", most, least, _LONGEST)
        for name in ("outage", "batches", "stray"):
            check_range(name, getattr(self, name), 0, _LONGEST)
        check_range("the share of faulty cameras", self.share, 0, 1)
        check_range("start", self.start, 0, 1)
        check_range("seed", self.seed, 0, 2**63)
        if self.ahead and self.behind:
            raise InputError("a clock is either ahead or behind: give one of the two")

    @property
    def spoils_cameras(self) -> bool:
        """Whether there is any fault other than a stray sighting."""
        return bool(self.ahead or self.behind or self.outage or self.batches)


class Spoiled(NamedTuple):
    """The sightings in order of arrival, the faulty cameras, and a line on each fault."""

    table: SightingTable
    cameras: list[str]
    notes: list[str]


class _Transit(NamedTuple):
    """For each sighting: when it happened, the error in its stamp, and when it arrives."""

    happened: Ints
    error: Ints
    arrival: Ints


def spoil(table: SightingTable, faults: Faults) -> Spoiled:
    """Apply the faults. No sighting is lost, and with one seed the same cameras are chosen."""
    if unknown := set(faults.cameras) - set(table.camera.trimmed().names):
        raise InputError(f"the input has no camera {min(unknown)!r}")
    rng = np.random.default_rng(faults.seed)
    transit = _Transit(table.enter, np.zeros(len(table), np.int64), table.enter.copy())
    cameras, notes, sites = set(), [], table.site.trimmed()
    for site in sorted(sites.names):
        rows = np.flatnonzero(sites.codes == sites.names.index(site))
        for camera, note in _spoil_site(table, rows, transit, faults, rng):
            cameras.add(camera)
            where = f"site {site!r}, " if len(sites.names) > 1 else ""
            notes.append(f"{where}camera {camera!r}: {note}")
    enter = table.enter + transit.error
    if (np.abs(enter) >= TIME_LIMIT).any():
        raise InputError("these clocks would show times outside the years 1834 to 2106")
    exits = np.where(table.exit == NO_EXIT, NO_EXIT, table.exit + transit.error)
    order = np.lexsort((transit.happened, transit.arrival))
    return Spoiled(replace(table, enter=enter, exit=exits).take(order), sorted(cameras), notes)


def _spoil_site(
    table: SightingTable, rows: Ints, transit: _Transit, faults: Faults, rng: np.random.Generator
) -> list[tuple[str, str]]:
    """Fill in `transit` for one site's rows, and return each faulty camera with its fault."""
    first, last = int(table.enter[rows].min()), int(table.enter[rows].max())
    begin = first + round(faults.start * (last - first))
    codes, names = table.camera.take(rows).trimmed()
    is_after = table.enter[rows] >= begin
    spoiled = []
    for camera in _chosen(sorted(names), faults, rng):
        own = rows[is_after & (codes == names.index(camera))]
        said = _set_clock(transit, own, (begin, last), faults, rng)
        said += _delay(transit, own, begin, faults, rng)
        touched = (transit.error[own] != 0) | (transit.arrival[own] != transit.happened[own])
        spoiled.append((camera, f"{', '.join(said)} ({touched.sum():,} of its sightings)"))
    if faults.stray:
        row = rows[is_after][table.enter[rows[is_after]].argmin()]
        transit.error[row] += round(faults.stray * MICROS)
        camera = table.camera.names[table.camera.codes[row]]
        spoiled.append((camera, f"one stray sighting {faults.stray:g} s ahead"))
    return spoiled


def _chosen(names: list[str], faults: Faults, rng: np.random.Generator) -> list[str]:
    if not faults.spoils_cameras:
        return []
    if faults.cameras:
        return sorted(set(names) & set(faults.cameras))
    count = max(int(len(names) * faults.share + 1e-9), faults.share > 0)
    return sorted(names[place] for place in rng.permutation(len(names))[:count])


def _set_clock(
    transit: _Transit, rows: Ints, span: tuple[int, int], faults: Faults, rng: np.random.Generator
) -> list[str]:
    """Give one camera's rows the error of its clock, in whole milliseconds."""
    if not (limits := faults.ahead or faults.behind):
        return []
    seconds = round(rng.uniform(*limits), 3)
    elapsed = transit.happened[rows] - span[0]
    part: NDArray[np.floating] = np.ones(len(rows))
    if faults.clock == "drifting":
        part = elapsed / max(span[1] - span[0], 1)
    elif faults.clock == "jumping":
        part = 1.0 - elapsed // (600 * MICROS) % 2
    milliseconds = np.rint(part * seconds * 1000).astype(np.int64)
    transit.error[rows] = milliseconds * (1000 if faults.ahead else -1000)
    how = {"fixed": "", "drifting": "drifting to ", "jumping": "jumping to "}[faults.clock]
    return [f"clock {how}{seconds:g} s {'ahead' if faults.ahead else 'behind'}"]


def _delay(
    transit: _Transit, rows: Ints, begin: int, faults: Faults, rng: np.random.Generator
) -> list[str]:
    """Hold one camera's rows back until its link returns, and until its next upload."""
    arrival, said = transit.arrival[rows], []
    if faults.outage:
        arrival = np.maximum(arrival, begin + round(faults.outage * MICROS))
        said.append(f"down for {faults.outage:g} s")
    if faults.batches:
        period = max(round(faults.batches * MICROS), 1)
        phase = begin + (int(rng.integers(period)) if faults.staggered else 0)
        arrival = arrival + (phase - arrival) % period
        said.append(f"uploads every {faults.batches:g} s")
    transit.arrival[rows] = arrival
    return said
