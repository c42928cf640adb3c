"""One site's miner: accepted sightings and a watermark in, alerts out.

The alerts depend only on the set of sightings and the ticks fired. Even the moments at which it
forgets are set by the data, because what is remembered can decide where a work limit bites.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple

import msgspec
import numpy as np

from ...errors import VPlatoonError
from ...mining.columns.alerts import CLOSED, AlertTable
from ...mining.columns.platoons import PlatoonTable
from ...mining.compiling import announcing, sample_run
from ...mining.layout import Array, Rules
from ...mining.paths import Ordered
from ...mining.results import Pruning
from ...model import ALERT_SCHEMA, EndAlert, OverloadAlert, Params
from ...table import Labels, Rows, SightingTable
from ...times import MICROS, duration_micros
from .history import Codes, History
from .open_platoons import OpenPlatoons
from .pending import NO_ROWS, Pending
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


class _ReadyTicks(NamedTuple):
    """Ticks whose sightings are all in the history, and whether it is pruned after the last."""

    until: int
    forgets: bool


class Engine:
    """Mines one site, tick by tick.

    Alerts come lazily, so that even a jam's take little memory. A caller may stop after any table
    of them: `mined_until` is then the last tick told, and the next call goes on from there.
    """

    def __init__(self, site: str, params: Params) -> None:
        self.site, self.params = site, params
        self._rules = Rules.of(params, Pruning())
        self._every = duration_micros(params.every)
        #: The `seq` of the last alert. It may be set, and the next alerts count on from it.
        self.seq = 0
        self._duplicates = self._overloads = 0
        self._start(Codes(), Codes())

    def _start(self, objects: Codes, cameras: Codes) -> None:
        #: The last tick fired, in microseconds.
        self.mined_until: int | None = None
        self._pending = Pending()
        # While `advance` is under way: its goal, the sightings before that which are not yet in
        # the history, and the ticks that the history is ready for.
        self._horizon: int | None = None
        self._due = NO_ROWS
        self._ready: _ReadyTicks | None = None
        self._history = History(self._rules, objects, cameras)
        self._open = OpenPlatoons(self.site, self._rules, self._every, self._history)
        self._forgot_at: int | None = None
        self._rows_kept = 0

    def add(self, table: SightingTable) -> None:
        """Hold sightings, in any order, until their ticks fire."""
        if len(table):
            if self.mined_until is not None and table.enter.min() < self.mined_until:
                raise ValueError("a sighting belongs to a tick that has already fired")
            self._put_back()
            self._pending.add(table)

    def advance(self, watermark: int) -> Iterator[AlertTable]:
        """Fire every tick up to the watermark, a few for each table of alerts that is taken."""
        horizon = int(watermark) // self._every * self._every
        while self.mined_until is None or self.mined_until < horizon:
            if alerts := self._step(horizon):
                yield alerts

    def finish(self) -> Iterator[AlertTable]:
        """Mine and close everything, and say `end`. The site may then start again at any time."""
        self._put_back()
        while len(self._pending):
            yield from self.advance(self._tick_of(self._pending.latest()))
            self._put_back()
        tick = self.mined_until or 0
        closed = AlertTable.about(CLOSED, self.open_platoons(), tick)
        end = AlertTable.of([EndAlert(ALERT_SCHEMA, self.site, 0, 0)]).at(tick)
        self._start(Codes(), Codes())
        yield self._numbered(AlertTable.concat([closed, end]))

    def open_platoons(self, rows: Rows = slice(None)) -> PlatoonTable:
        """The platoons that are in the answer and not yet closed, oldest first, or some of them."""
        return self._open.platoons(rows)

    def open_ids(self) -> Array:
        """The ids of `open_platoons`, at a fraction of the cost."""
        return self._open.ids()

    def stats(self) -> EngineStats:
        mined = self._open.rows_mined
        pending = len(self._pending) + len(self._due.time) + len(self._history) - mined
        sizes = mined, len(self._history.objects.of), len(self._open)
        return EngineStats(pending, self._duplicates, *sizes, self._overloads, self.seq)

    def copy(self) -> "Engine":
        """An independent engine that goes on with the very same alerts. It encodes nothing."""
        self._put_back()
        twin = copy(self)
        twin._pending, twin._history = self._pending.copy(), self._history.copy()
        twin._open = self._open.copy(twin._history)
        return twin

    def _step(self, horizon: int) -> AlertTable:
        """Fire the next ticks, until the history is to be pruned or many alerts are waiting."""
        if self._horizon != horizon:
            self._put_back()
            self._due, repeats = self._pending.take_before(horizon)
            self._horizon, self._duplicates = horizon, self._duplicates + repeats
        if self._ready is None:
            self._ready = self._make_ready(horizon)
        alerts, overloads, self.mined_until = self._open.run(self._ready.until)
        if self.mined_until == self._ready.until:
            if self._ready.forgets:
                self._open.forget(self.mined_until)
                self._forgot_at, self._rows_kept = self.mined_until, len(self._history)
            self._ready = None
        if overloads:
            self._overloads += len(overloads)
            told = AlertTable.of(
                OverloadAlert(ALERT_SCHEMA, o.site, 0, 0, o.camera, o.start, o.end, o.objects_seen)
                for o in overloads
            )
            alerts = AlertTable.concat([alerts, told.at(self.mined_until)])
        return self._numbered(alerts) if alerts else alerts

    def _make_ready(self, horizon: int) -> _ReadyTicks:
        """Move the due sightings into the history, as far as the next tick that prunes it."""
        time, objects, cameras = self._due
        if not len(time):
            return _ReadyTicks(horizon, forgets=False)
        trigger = self._rows_before_forgetting(time)
        until = self._tick_of(time[trigger]) if trigger < len(time) else horizon
        count = int(np.searchsorted(time, until))
        now, later = slice(count), slice(count, None)
        self._history.append(time[now], objects.take(now), cameras.take(now))
        self._due = Ordered(time[later], objects.take(later), cameras.take(later))
        return _ReadyTicks(until, forgets=trigger < len(time))

    def _put_back(self) -> None:
        """If a caller stopped in the middle of `advance`, let what was not mined wait again."""
        if self._open.rows_mined < len(self._history):
            self._pending.add(self._history.cut_off(self._open.rows_mined))
        if len(self._due.time):
            self._pending.add(
                SightingTable.build(self._due.object, self._due.camera, self._due.time)
            )
        self._due, self._horizon, self._ready = NO_ROWS, None, None

    def _numbered(self, alerts: AlertTable) -> AlertTable:
        first, self.seq = self.seq + 1, self.seq + len(alerts)
        return alerts.numbered(first)

    def _tick_of(self, time: int) -> int:
        return (int(time) // self._every + 1) * self._every

    def _rows_before_forgetting(self, time: Array) -> int:
        """The place among the coming rows of the one after whose tick the history is pruned."""
        if self._forgot_at is None:
            self._forgot_at = int(time[0])
        gained = len(self._history) - self._rows_kept
        doubled = max(FORGET_ROWS, self._rows_kept) - gained
        aged = int(np.searchsorted(time, self._forgot_at + FORGET_TIME))
        return max(0, min(doubled, max(aged, FORGET_QUIET_ROWS - gained)))

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same alerts."""
        self._put_back()
        pending = self._pending.table()
        rows, reach, _ = self._history.past
        objects = Labels(rows["object"], self._history.objects.names)
        cameras = Labels(rows["camera"], self._history.cameras.names)
        state = EngineSnapshot(
            version=VERSION,
            site=self.site,
            params=self.params,
            seq=self.seq,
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
            platoons=list(self.open_platoons()),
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
        self.seq, self._duplicates, self._overloads = state.seq, state.duplicates, state.overloads
        rows = state.history.table()
        self._start(Codes(rows.object.names), Codes(rows.camera.names))
        self._history.load(rows.enter, rows.object.codes, rows.camera.codes, unpack(state.reach))
        self._open.restore(
            PlatoonTable.of(state.platoons), unpack(state.due), unpack(state.checked)
        )
        self._open.budgets["spent"] = unpack(state.budget_spent, "f8")
        self._open.budgets["time"] = unpack(state.budget_time)
        self._open.clock.sweep = state.sweep
        self._forgot_at, self._rows_kept = state.forgot_at, state.rows_kept
        self.mined_until = state.mined_until
        self.add(state.pending.table())


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the live kernels. If they must be compiled, `announce` that first."""
    table, params = sample_run()
    with announcing(announce):
        engine = Engine("warm-up", params)
        engine.add(table)
        for alerts in engine.advance(duration_micros(params.every)):
            alerts.json_lines()
        engine._open.forget(0)
