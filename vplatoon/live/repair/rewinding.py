"""Save points: copies of an engine at earlier ticks, and what has happened since each.

An engine's alerts depend only on its sightings and ticks. So a repair gives the same result from
any save point that is early enough, and where they lie affects only the cost.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from ...table import SightingTable
from ...times import FOREVER, MICROS
from ..engine.changes import Changes
from ..engine.engine import Engine
from ..engine.open_platoons import TickReport

#: Mining this much again costs less than stopping to save.
WORTH_SAVING = 60 * MICROS
#: A save point's small pieces are joined once it has this many.
_PIECES = 64


def tick_of(engine: Engine) -> int:
    """The last tick that an engine has fired, or a time before all others."""
    return -FOREVER if engine.mined_until is None else engine.mined_until


@dataclass
class SavePoint:
    """An idle engine, with the sightings added and the ticks fired up to the next save point."""

    engine: Engine
    tick: int
    added: list[SightingTable] = field(default_factory=list)
    reports: list[TickReport] = field(default_factory=list)

    @cached_property
    def snapshot(self) -> bytes:
        return self.engine.snapshot()


class SavePoints:
    """Save points, oldest first: close together in the recent past, and further apart before."""

    def __init__(self, engine: Engine) -> None:
        self._points: list[SavePoint] = []
        self.save(engine)

    @property
    def oldest(self) -> SavePoint:
        return self._points[0]

    @property
    def newest(self) -> SavePoint:
        return self._points[-1]

    def __len__(self) -> int:
        return len(self._points)

    def save(self, engine: Engine) -> None:
        """Keep a copy of the running engine."""
        self._points.append(SavePoint(engine.copy(), tick_of(engine)))
        self._loose = self._loose_reports = 0

    def note_added(self, table: SightingTable) -> None:
        """The running engine was given these sightings."""
        added = self.newest.added
        added.append(table)
        self._loose = self._loose + 1 if len(table) < _PIECES else 0
        if self._loose == _PIECES:
            added[-_PIECES:], self._loose = [SightingTable.concat(added[-_PIECES:])], 0

    def note_report(self, report: TickReport) -> None:
        """The running engine did this."""
        if len(report.changes.kind) or report.overloads:
            reports = self.newest.reports
            reports.append(report)
            self._loose_reports += 1
            if self._loose_reports == _PIECES:
                changes, overloads, _ = zip(*reports[-_PIECES:], strict=True)
                joined = Changes.concat(changes), list(chain(*overloads)), report.tick
                reports[-_PIECES:], self._loose_reports = [TickReport(*joined)], 0

    def added(self) -> SightingTable:
        """Every sighting added since the oldest save point."""
        for point in self._points:
            if len(point.added) > 1:
                point.added = [SightingTable.concat(point.added)]
        self._loose = 0
        return SightingTable.concat([table for point in self._points for table in point.added])

    def rewind(self, time: int) -> tuple[Engine, list[TickReport]]:
        """An engine with all the sightings that has not yet mined `time`, and what was done since.

        Later save points are dropped, and the engine's reports are to be noted afresh.
        """
        while self.newest.tick > time:
            self._drop(len(self._points) - 1)
        point, self._loose, self._loose_reports = self.newest, 0, 0
        engine, reports, point.reports = point.engine.copy(), point.reports, []
        for table in point.added:
            engine.add(table)
        return engine, reports

    def thin(self, now: int, needed_from: int, widest: int) -> None:
        """Keep one save point at or before `needed_from`, and few after it.

        The gap between two may be as long as the later one is old, up to `widest`.
        """
        points = self._points
        while len(points) > 1 and points[1].tick <= needed_from:
            del points[0]
        for place in range(len(points) - 2, 0, -1):
            before, after = points[place - 1].tick, points[place + 1].tick
            if after - before <= min(now - after, widest):
                self._drop(place)

    def _drop(self, place: int) -> None:
        point, earlier = self._points.pop(place), self._points[place - 1]
        earlier.added += point.added
        earlier.reports += point.reports
