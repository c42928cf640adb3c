"""The few sightings that decide one vehicle's platoons.

Another vehicle *meets* it where both enter a camera within `eps`. Meetings form a *run* while they
are at most `d` + 1 sightings apart on one trip of the vehicle. The steps of a platoon are `k` or
more meetings of one run, and whether they obey `d` and `max_gap` depends only on the other's
sightings during that run. So the vehicle's own sightings, with the others' during their long runs,
have exactly the platoons that hold the vehicle. Whatever dominates such a platoon holds the
vehicle too, so the same ones are maximal.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...inputs.archived.spans import Spans
from ...model import Params
from ...table import Labels, SightingTable
from ...times import duration_micros
from .timetable import Numbers, Timetable


class Searchable(Protocol):
    """Sightings that need not fit in memory."""

    def select(self, spans: Spans, objects: Collection[str] | None) -> Iterable[SightingTable]:
        """The sightings in `spans`, of `objects` or else of all, in pieces and in any order."""


class SearchableTable(NamedTuple):
    """Sightings in memory, to be searched as an archive is."""

    table: SightingTable

    def select(self, spans: Spans, objects: Collection[str] | None) -> Iterator[SightingTable]:
        table = self.table
        if objects is not None:
            table = table.take(_codes(table.object, dict.fromkeys(objects, 0)) == 0)
        yield table.take(spans.hold(table.enter))


class _Runs(NamedTuple):
    """For each long run, whose it is, and the first and last of that vehicle's times in it."""

    object: Labels
    start: Numbers
    end: Numbers


def neighbourhood(own: SightingTable, source: Searchable, params: Params) -> SightingTable:
    """A vehicle's `own` sightings in one site, and those that could share a platoon with them."""
    site, runs = own.site.names[own.site.codes[0]], _long_runs(own, source, params)
    starts, ends = (Timetable(runs.object.codes, times) for times in (runs.start, runs.end))
    code_of, pieces = _numbered(runs.object.names), [own]
    for piece in source.select(Spans.covering(runs.start, runs.end), runs.object.names):
        objects = _codes(piece.object.trimmed(), code_of)
        begun = starts.rank(objects, piece.enter, "right")
        during = begun > ends.rank(objects, piece.enter, "left")
        pieces.append(_compact(piece.take(during & (_codes(piece.site, {site: 0}) == 0))))
    return SightingTable.concat(pieces)


def _long_runs(own: SightingTable, source: Searchable, params: Params) -> _Runs:
    objects, times, first, last = _meetings(own, source, params)
    # Each object gets a stretch of the number line to itself, so that no run joins two.
    offsets = objects.codes.astype(np.int64) * (last.max(initial=0) + params.d + 2)
    order = np.argsort(offsets + first, kind="stable")
    first, reach = (offsets + first)[order], np.maximum.accumulate((offsets + last)[order])
    heads = np.flatnonzero(first > np.r_[-params.d - 2, reach[:-1]] + params.d + 1)
    tails = np.r_[heads, len(order)][1:] - 1
    long = np.minimum(tails - heads, reach[tails] - first[heads]) + 1 >= params.k
    start, end = np.minimum.reduceat(times[order], heads), np.maximum.reduceat(times[order], heads)
    return _Runs(objects.take(order[heads[long]]).trimmed(), start[long], end[long])


def _meetings(
    own: SightingTable, source: Searchable, params: Params
) -> tuple[Labels, Numbers, Numbers, Numbers]:
    """The others' sightings that meet `own`: whose, when, and the first and last place met."""
    eps, vehicle = duration_micros(params.eps), own.object.names[own.object.codes[0]]
    site, code_of = own.site.names[own.site.codes[0]], _numbered(own.camera.names)
    times, cameras, places = _path(own, params)
    visits, nearly = Timetable(cameras, times), _Sieve(cameras, times, eps)
    places, objects, numbers = places[visits.order], [], [np.empty((3, 0), np.int64)]
    for piece in source.select(Spans.covering(times - eps, times + eps), None):
        camera = _codes(piece.camera, code_of)
        rows = np.flatnonzero(nearly.may_meet(camera, piece.enter))
        camera, enter = camera[rows], piece.enter[rows]
        low, high = (
            visits.rank(camera, enter - eps, "left"),
            visits.rank(camera, enter + eps, "right"),
        )
        met = (high > low) & (_codes(piece.site.take(rows), {site: 0}) == 0)
        objects.append(piece.object.take(rows[met]).trimmed())
        numbers.append(np.array([enter[met], places[low[met]], places[high[met] - 1]]))
    everyone = Labels.concat(objects)
    others = _codes(everyone, {vehicle: 0}) < 0
    time, first, last = np.concatenate(numbers, axis=1)[:, others]
    return everyone.take(others), time, first, last


class _Sieve:
    """A quick test that passes every meeting, and few other rows: a hash of camera and time."""

    _BITS, _CAMERA_STEP = 22, 1_000_003

    def __init__(self, cameras: Numbers, times: Numbers, eps: int) -> None:
        # A slot of time is at least 2 eps long, so a meeting is in one of two.
        self._shift, self._marked = (2 * eps).bit_length(), np.zeros(2**self._BITS, np.bool_)
        for edge in (times - eps, times + eps):
            self._marked[self._hashed(cameras, edge)] = True

    def may_meet(self, cameras: Numbers, times: Numbers) -> NDArray[np.bool_]:
        return self._marked[self._hashed(cameras, times)]

    def _hashed(self, cameras: Numbers, times: Numbers) -> Numbers:
        return (cameras * self._CAMERA_STEP + (times >> self._shift)) & (2**self._BITS - 1)


def _path(own: SightingTable, params: Params) -> tuple[Numbers, Numbers, Numbers]:
    """The times, cameras and places of a path. Places rise by one, and leap at a new trip."""
    steps = sorted(set(zip(own.enter.tolist(), own.camera.tolist(), strict=True)))
    code_of = _numbered(own.camera.names)
    times, cameras = np.array([(time, code_of[camera]) for time, camera in steps], np.int64).T
    new_trip = np.diff(times, prepend=times[0]) > duration_micros(params.max_gap)
    return times, cameras, np.cumsum(np.where(new_trip, params.d + 2, 1))


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: code for code, name in enumerate(names)}


def _codes(column: Labels, code_of: Mapping[str, int]) -> Numbers:
    """Each row's number in `code_of`, or -1."""
    return np.array([code_of.get(name, -1) for name in column.names], np.int64)[column.codes]


def _compact(piece: SightingTable) -> SightingTable:
    """The same rows, without the names of the far larger piece that they were taken from."""
    objects, cameras, sites = map(Labels.trimmed, (piece.object, piece.camera, piece.site))
    return SightingTable(objects, cameras, piece.enter, piece.exit, sites)
