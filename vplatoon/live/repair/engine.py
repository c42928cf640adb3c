"""An engine that also accepts sightings whose ticks have fired.

A late sighting waits a little. Then the engine is rewound to a save point before it, and mines
forward again to the present tick. Only the difference between the two runs is told.
"""

from collections.abc import Iterator
from typing import Self

import msgspec
import numpy as np

from ...errors import VPlatoonError
from ...mining.columns.alerts import AlertTable
from ...mining.layout import Array
from ...model import Params
from ...table import SightingTable
from ...times import FOREVER, duration_micros
from ..engine.engine import Engine, EngineStats
from .difference import EngineRun, difference
from .rewinding import WORTH_SAVING, SavePoints, tick_of
from .schedule import LateRows, Schedule
from .snapshot import VERSION, PackedLateRows, RepairSnapshot, decode, packed
from .untold import UntoldChanges


class RepairingEngine:
    """Like `Engine`, and takes sightings up to `params.repair` seconds behind the last tick.

    The alerts depend only on the sightings, the tick at which each late one arrived, and the ticks
    at which `settle` was called or `repair` was changed. With repair off they are the engine's own.
    """

    def __init__(self, site: str, params: Params) -> None:
        self.site = site
        #: How many late sightings have been accepted.
        self.repaired = 0
        self._start(Engine(site, params), params.repair)

    def _start(self, engine: Engine, repair: float) -> None:
        self._engine, self._every = engine, duration_micros(engine.params.every)
        self._late, self._untold, self._reach = Schedule(), UntoldChanges(), 0
        self._points: SavePoints | None = None
        #: No sighting before this time can be repaired: repair was off, or shorter, back then.
        self.floor = -FOREVER
        self.repair = repair

    @property
    def params(self) -> Params:
        return self._engine.params

    @property
    def mined_until(self) -> int | None:
        """The last tick fired, in microseconds."""
        return self._engine.mined_until

    @property
    def waiting(self) -> int:
        """How many late sightings are not yet mined."""
        return self._late.count

    @property
    def repair(self) -> float:
        """How many seconds late a sighting may be. It can be set at any time, and 0 is off."""
        return self.params.repair

    @repair.setter
    def repair(self, seconds: float) -> None:
        self._engine.params = msgspec.structs.replace(self.params, repair=seconds)
        if duration_micros(seconds) > self._reach:
            self.floor = max(self.floor, tick_of(self._engine) - self._reach)
        self._reach = duration_micros(seconds)
        if self._reach and self._points is None:
            self._points = SavePoints(self._engine)

    def add(self, table: SightingTable, marks: Array | None = None) -> None:
        """Hold sightings until they are mined. `marks` is the watermark at which each arrived.

        A sighting is late if its tick had fired by then, even if `advance` has yet to be called.
        """
        if not len(table):
            return
        now = tick_of(self._engine)
        if table.enter.min() < (now if marks is None else max(now, marks.max())):
            arrived = np.full(len(table), now)
            if marks is not None:
                arrived = np.maximum(arrived, marks // self._every * self._every)
            if (is_late := table.enter < arrived).any():
                self._add_late(table.take(is_late), arrived[is_late])
                table = table.take(~is_late)
        self._engine.add(table)
        if self._points is not None and len(table):
            self._points.note_added(table)

    def _add_late(self, table: SightingTable, arrived: Array) -> None:
        if (table.enter < np.maximum(arrived - self._reach, self.floor)).any():
            raise ValueError("a sighting belongs to a tick that is too long ago to repair")
        self._late.add(LateRows.planned(table, arrived, self._every, self._reach))
        self.repaired += len(table)

    def advance(self, watermark: int) -> Iterator[AlertTable]:
        """Fire every tick up to the watermark, and make the repairs that fall due on the way."""
        horizon = self._floored(int(watermark))
        while not self._has_reached(horizon):
            if self._points is None:
                changes, overloads, _ = self._engine.step(horizon)
                self._untold.put(self._engine, [changes], overloads)
            elif self._late.due <= (now := tick_of(self._engine)):
                self._rewind(self._points, self._late.take_due(now))
            else:
                self._step(self._points, horizon)
            if self._untold.is_full or self._has_reached(horizon):
                yield from self._untold.take(self._engine)

    def settle(self) -> Iterator[AlertTable]:
        """Mine the late sightings that wait, at the present tick."""
        if self.waiting:
            yield from self.advance(int(self._late.rows().arrived.max()))
        if self.waiting and self._points is not None:
            self._rewind(self._points, self._late.take_all(tick_of(self._engine)))
            yield from self._untold.take(self._engine)

    def finish(self) -> Iterator[AlertTable]:
        """Mine and close everything, and say `end`. The site may then start again at any time."""
        yield from self.settle()
        while (last := self._engine.last_tick()) is not None:
            yield from self.advance(last)
        (closing,) = self._engine.finish()
        alerts = self._untold.amended(self._engine, closing)
        self._start(self._engine, self.repair)
        yield alerts

    def stats(self) -> EngineStats:
        """The engine's figures. The late sightings that wait count as pending."""
        stats = self._engine.stats()
        return stats._replace(pending=stats.pending + self.waiting)

    def _has_reached(self, horizon: int) -> bool:
        return horizon <= tick_of(self._engine) < self._late.due

    def _step(self, points: SavePoints, horizon: int) -> None:
        """Mine towards the next repair, stopping on the way where a save point will be needed."""
        now, stop = tick_of(self._engine), min(horizon, self._late.due)
        wanted, gap = self._floored(horizon - self._reach), self._widest_gap
        if self._late.earliest < stop:
            wanted, gap = self._floored(self._late.earliest), WORTH_SAVING
        if now - points.newest.tick > (gap if now == wanted else self._widest_gap):
            points.save(self._engine)
        if now < wanted < stop and wanted - points.newest.tick > gap:
            stop = wanted
        points.note_report(report := self._engine.step(stop))
        self._untold.put(self._engine, [report.changes], report.overloads)
        self._tidy(points)

    def _rewind(self, points: SavePoints, late: SightingTable) -> None:
        """Mine again with these sightings, up to the present tick, and tell what changed."""
        old, now, earliest = self._engine, tick_of(self._engine), int(late.enter.min())
        points.note_added(late)
        engine, reports = points.rewind(earliest)
        engine.params, replayed = old.params, []
        for stop in (self._floored(earliest), now):
            if stop == now or stop - points.newest.tick > WORTH_SAVING:
                while tick_of(engine) < stop:
                    replayed.append(engine.step(stop))
                    points.note_report(replayed[-1])
                points.save(engine)
        self._engine, engine.seq, engine.overloads = engine, old.seq, old.overloads
        found = difference(EngineRun(old, reports), EngineRun(engine, replayed), now)
        if found.reopened:
            self._untold.seal(engine)
        for platoon, closed_at in found.reopened:
            self._untold.reopened.add(platoon, max(self._floored(closed_at + self._reach), now))
        self._untold.put(engine, found.changes, found.overloads)
        self._tidy(points)

    def _tidy(self, points: SavePoints) -> None:
        now = tick_of(self._engine)
        points.thin(now, min(now - self._reach, self._late.earliest), self._widest_gap)
        if not self._reach and not self.waiting:
            self._points = None

    @property
    def _widest_gap(self) -> int:
        return max(self._reach // 4, WORTH_SAVING)

    def _floored(self, time: int) -> int:
        return time // self._every * self._every

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same alerts."""
        points = self._points
        if points is None and not self.repaired:
            return self._engine.snapshot()
        state = RepairSnapshot(
            version=VERSION,
            repair=self.repair,
            floor=self.floor,
            seq=self._engine.seq,
            mined_until=self.mined_until,
            repaired=self.repaired,
            overloads=self._engine.overloads,
            last_repair=self._late.last_repair,
            save_point=self._engine.snapshot() if points is None else points.oldest.snapshot,
            added=packed(SightingTable.of(()) if points is None else points.added()),
            late=PackedLateRows.of(self._late.rows()),
            reopened=list(self._untold.reopened.platoons.values()),
        )
        return msgspec.msgpack.encode(state)

    @classmethod
    def resume(cls, data: bytes) -> Self:
        """Go on from a snapshot of this class, or of a plain `Engine`."""
        state = decode(data)
        engine = Engine.resume(data if state is None else state.save_point)
        resumed = cls(engine.site, engine.params)
        resumed._start(engine, engine.params.repair)
        try:
            if state is not None:
                resumed._restore(state)
        except ValueError as error:
            raise VPlatoonError(f"the snapshot is damaged: {type(error).__name__}") from error
        return resumed

    def _restore(self, state: RepairSnapshot) -> None:
        """Mine again from the save point. Those alerts were told before, so they are only noted."""
        self._points = points = SavePoints(self._engine)
        self.repair = state.repair
        self.add(state.added.table())
        while state.mined_until is not None and tick_of(self._engine) < state.mined_until:
            points.note_report(self._engine.step(state.mined_until))
        self._late = Schedule(state.last_repair)
        self._late.add(state.late.rows())
        for platoon, deadline in state.reopened:
            self._untold.reopened.add(platoon, deadline)
        self._engine.seq, self.floor = state.seq, state.floor
        self.repaired, self._engine.overloads = state.repaired, state.overloads
