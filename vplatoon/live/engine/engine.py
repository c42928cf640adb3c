"""One site's miner: accepted sightings and a watermark in, alerts out.

The alerts depend only on the set of sightings and the ticks fired. Even the moments at which it
forgets are set by the data, because what is remembered can decide where a work limit bites.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from ...errors import VPlatoonError
from ...mining.compiling import announcing, sample_run
from ...mining.layout import Array, Rules
from ...mining.paths import Ordered, put_in_order
from ...mining.results import Pruning
from ...model import (
    ALERT_SCHEMA,
    Alert,
    ClosedAlert,
    EndAlert,
    OverloadAlert,
    Params,
    PlatoonAlert,
)
from ...table import Labels, SightingTable
from ...times import MICROS, duration_micros
from .history import Codes, History
from .open_platoons import Change, OpenPlatoons, TickReport
from .snapshot import VERSION, EngineSnapshot, PackedSightings, decode, pack, unpack

#: The history is pruned once it has doubled and gained this many rows...
FORGET_ROWS = 16384
#: ...or, on a quiet site, after this long and this many.
FORGET_TIME, FORGET_QUIET_ROWS = 3600 * MICROS, 256


class EngineStats(NamedTuple):
    """`duplicates` and `overloads` are totals; the rest describe the present."""

    pending: int
    duplicates: int
    retained: int
    objects: int
    open_platoons: int
    overloads: int
    seq: int


class Engine:
    """Mines one site, tick by tick. Exhaust each iterator before calling anything else."""

    def __init__(self, site: str, params: Params) -> None:
        self.site, self.params = site, params
        self._rules = Rules.of(params, Pruning())
        self._every = duration_micros(params.every)
        self._seq = self._duplicates = self._overloads = 0
        self._start(Codes(), Codes())

    def _start(self, objects: Codes, cameras: Codes) -> None:
        #: The last tick fired, in microseconds.
        self.mined_until: int | None = None
        self._pending: list[tuple[int, SightingTable]] = []
        self._pending_rows = 0
        self._history = History(self._rules, objects, cameras)
        self._open = OpenPlatoons(self.site, self._rules, self._every, self._history)
        self._forgot_at: int | None = None
        self._rows_kept = 0

    def add(self, table: SightingTable) -> None:
        """Hold sightings, in any order, until their ticks fire."""
        if len(table):
            earliest = int(table.enter.min())
            if self.mined_until is not None and earliest < self.mined_until:
                raise ValueError("a sighting belongs to a tick that has already fired")
            self._pending.append((earliest, table))
            self._pending_rows += len(table)

    def advance(self, watermark: int) -> Iterator[list[Alert]]:
        """Fire every tick up to the watermark."""
        horizon = int(watermark) // self._every * self._every
        if self.mined_until is not None and horizon <= self.mined_until:
            return
        time, objects, cameras = self._take_due(horizon)
        low = 0
        while low < len(time):
            trigger = low + self._rows_before_forgetting(time[low:])
            tick = self._tick_of(time[trigger]) if trigger < len(time) else horizon
            part = slice(low, low := int(np.searchsorted(time, tick)))
            self._history.append(time[part], objects.take(part), cameras.take(part))
            yield from self._run(tick)
            if trigger < len(time):
                self._open.forget(tick)
                self._forgot_at, self._rows_kept = tick, len(self._history)
        if self.mined_until != horizon:
            yield from self._run(horizon)

    def finish(self) -> Iterator[list[Alert]]:
        """Mine and close everything, and say `end`. The site may then start again at any time."""
        if self._pending:
            last = max(int(table.enter.max()) for _, table in self._pending)
            yield from self.advance(self._tick_of(last))
        tick = self.mined_until or 0
        alerts = [self._alert((tick, platoon, None)) for platoon in self._open.platoons.values()]
        alerts.append(EndAlert(*self._header(tick)))
        self._start(Codes(), Codes())
        yield alerts

    def stats(self) -> EngineStats:
        sizes = len(self._history), len(self._history.objects.of), len(self._open.platoons)
        return EngineStats(self._pending_rows, self._duplicates, *sizes, self._overloads, self._seq)

    def _tick_of(self, time: int) -> int:
        return (int(time) // self._every + 1) * self._every

    def _take_due(self, horizon: int) -> Ordered:
        due, waiting = [], []
        for earliest, table in self._pending:
            if earliest >= horizon:
                waiting.append((earliest, table))
            elif (is_due := table.enter < horizon).all():
                due.append(table)
            else:
                due.append(table.take(is_due))
                rest = table.take(~is_due)
                waiting.append((int(rest.enter.min()), rest))
        if not due:
            return _NOTHING
        merged = SightingTable.concat(due)
        ordered = put_in_order(merged)
        self._pending = waiting
        self._pending_rows -= len(merged)
        self._duplicates += len(merged) - len(ordered.time)
        return ordered

    def _rows_before_forgetting(self, time: Array) -> int:
        """The place among the coming rows of the one after whose tick the history is pruned."""
        if self._forgot_at is None:
            self._forgot_at = int(time[0])
        gained = len(self._history) - self._rows_kept
        doubled = max(FORGET_ROWS, self._rows_kept) - gained
        aged = int(np.searchsorted(time, self._forgot_at + FORGET_TIME))
        return max(0, min(doubled, max(aged, FORGET_QUIET_ROWS - gained)))

    def _run(self, horizon: int) -> Iterator[list[Alert]]:
        for progress in self._open.run(horizon):
            if alerts := self._alerts(progress):
                yield alerts
        self.mined_until = horizon

    def _alerts(self, progress: TickReport) -> list[Alert]:
        alerts = [self._alert(change) for change in progress.changes]
        for overload in progress.overloads:
            place = overload.camera, overload.start, overload.end, overload.objects_seen
            alerts.append(OverloadAlert(*self._header(progress.tick), *place))
        self._overloads += len(progress.overloads)
        return alerts

    def _alert(self, change: Change) -> Alert:
        tick, p, replaces = change
        fields = (*self._header(tick), p.id, p.objects, p.route, p.start, p.end, p.passes)
        return ClosedAlert(*fields) if replaces is None else PlatoonAlert(*fields, replaces)

    def _header(self, tick: int) -> tuple[int, str, int, float]:
        self._seq += 1
        return ALERT_SCHEMA, self.site, self._seq, tick / MICROS

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same alerts."""
        pending = SightingTable.concat([table for _, table in self._pending])
        rows, reach, _ = self._history.past
        objects = Labels(rows["object"], self._history.objects.names)
        cameras = Labels(rows["camera"], self._history.cameras.names)
        state = EngineSnapshot(
            version=VERSION,
            site=self.site,
            params=self.params,
            seq=self._seq,
            duplicates=self._duplicates,
            overloads=self._overloads,
            mined_until=self.mined_until,
            pending=PackedSightings.of(
                pending.enter, pending.object.trimmed(), pending.camera.trimmed()
            ),
            history=PackedSightings.of(rows["time"], objects, cameras),
            reach=pack(reach),
            forgot_at=self._forgot_at,
            rows_kept=self._rows_kept,
            budget_spent=pack(self._open.budgets["spent"], "f8"),
            budget_time=pack(self._open.budgets["time"]),
            platoons=list(self._open.platoons.values()),
            due=pack(self._open.held["due"]),
            checked=pack(self._open.held["checked"]),
            sweep=int(self._open.clock.sweep),
        )
        return msgspec.msgpack.encode(state)

    @classmethod
    def resume(cls, data: bytes) -> "Engine":
        try:
            state = decode(data)
            engine = cls(state.site, state.params)
            engine._restore(state)
        except (msgspec.DecodeError, ValueError, KeyError) as error:
            raise VPlatoonError(f"the snapshot is damaged: {type(error).__name__}") from error
        return engine

    def _restore(self, state: EngineSnapshot) -> None:
        self._seq, self._duplicates, self._overloads = state.seq, state.duplicates, state.overloads
        rows = state.history.table()
        self._start(Codes(rows.object.names), Codes(rows.camera.names))
        self._history.load(rows.enter, rows.object.codes, rows.camera.codes, unpack(state.reach))
        self._open.restore(state.platoons, unpack(state.due), unpack(state.checked))
        self._open.budgets["spent"] = unpack(state.budget_spent, "f8")
        self._open.budgets["time"] = unpack(state.budget_time)
        self._open.clock.sweep = state.sweep
        self._forgot_at, self._rows_kept = state.forgot_at, state.rows_kept
        self.mined_until = state.mined_until
        self.add(state.pending.table())


_NOTHING = Ordered(np.empty(0, np.int64), Labels.of(()), Labels.of(()))


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the live kernels. If they must be compiled, `announce` that first."""
    table, params = sample_run()
    with announcing(announce):
        engine = Engine("warm-up", params)
        engine.add(table)
        list(engine.advance(duration_micros(params.every)))
        engine._open.forget(0)
