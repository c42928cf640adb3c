"""One site's miner: accepted sightings and a watermark in, alerts out.

The alerts depend only on the set of sightings and the ticks fired. Even the moments at which it
forgets are set by the data, because what is remembered can decide where a work limit bites.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import NamedTuple

import msgspec
import numpy as np

from ...errors import VPlatoonError
from ...mining.columns.alerts import AlertTable, warm_up_columns
from ...mining.columns.platoons import PlatoonTable
from ...mining.compiling import announcing, sample_run
from ...mining.layout import Array, Rules
from ...mining.native.aside import compiled_aside
from ...mining.results import Pruning
from ...model import ALERT_SCHEMA, EndAlert, Overload, OverloadAlert, Params
from ...table import Rows, SightingTable
from ...times import MICROS, duration_micros
from .changes import Changes
from .history import History
from .open_platoons import OpenPlatoons, OpenState, TickReport
from .pending import NO_ROWS, Passes, Pending
from .snapshot import EngineSnapshot, decode, unpack
from .watch import CLOSED

#: The history is pruned once it has doubled and gained this many rows...
FORGET_ROWS = 16384
#: ...or, on a quiet site, after this long and this many.
FORGET_TIME, FORGET_QUIET_ROWS = 3600 * MICROS, 256
#: Codes are given out afresh once over half of them, and this many more, are of no further use.
SPARE_CODES = 1024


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
        #: How many overloads have been told. It may be set too.
        self.overloads = 0
        self._duplicates = 0
        self._start()

    def _start(self) -> None:
        #: The last tick fired, in microseconds.
        self.mined_until: int | None = None
        self._pending = Pending()
        # While `advance` is under way: its goal, the sightings before that which are not yet in
        # the history, and the ticks that the history is ready for.
        self._horizon: int | None = None
        self._due = NO_ROWS
        self._ready: _ReadyTicks | None = None
        self._load(NO_ROWS, NO_ROWS.time, None)
        self._forgot_at: int | None = None
        self._rows_kept = 0

    def _load(self, rows: Passes, reach: Array, state: OpenState | None) -> None:
        """Take over a history and its open platoons, with codes for no other ids than theirs."""
        self._history = History(self._rules, rows, reach)
        self._open = OpenPlatoons(self.site, self._rules, self._every, self._history)
        if state is not None:
            self._open.restore(state)

    def _recode(self) -> None:
        self._load(self._history.passes(), self._history.past.reach, self._open.state())

    def add(self, table: SightingTable) -> None:
        """Hold sightings, in any order, until their ticks fire."""
        if len(table):
            if self.mined_until is not None and table.enter.min() < self.mined_until:
                raise ValueError("a sighting belongs to a tick that has already fired")
            self._put_back()
            self._pending.add(Passes.of(table))

    def advance(self, watermark: int) -> Iterator[AlertTable]:
        """Fire every tick up to the watermark, a few for each table of alerts that is taken."""
        horizon = int(watermark) // self._every * self._every
        while self.mined_until is None or self.mined_until < horizon:
            changes, overloads, _ = self.step(horizon)
            if len(changes.kind) or overloads:
                yield self.tell(changes, overloads)

    def finish(self) -> Iterator[AlertTable]:
        """Mine and close everything, and say `end`. The site may then start again at any time."""
        while (last := self.last_tick()) is not None:
            yield from self.advance(last)
        tick = self.mined_until or 0
        closed = self._open.births().as_kind(CLOSED, tick).alerts()
        end = AlertTable.of([EndAlert(ALERT_SCHEMA, self.site, 0, 0)]).at(tick)
        self._start()
        yield self._numbered(AlertTable.concat([closed, end]))

    def last_tick(self) -> int | None:
        """The tick that will mine the last of the sightings that wait, if any do."""
        self._put_back()
        return self._tick_of(self._pending.latest()) if len(self._pending) else None

    def open_platoons(self) -> PlatoonTable:
        """The platoons that are in the answer and not yet closed, oldest first."""
        return self._open.births().alerts().platoons

    def open_keys(self) -> Array:
        """A key for each open platoon, by which it can be found among `Changes`."""
        return self._open.keys()

    def open_births(self, places: Rows) -> Changes:
        """The open platoons at some places of `open_keys`, as if just born."""
        return self._open.births(places)

    def stats(self) -> EngineStats:
        mined = self._open.rows_mined
        pending = len(self._pending) + len(self._due.time) + len(self._history) - mined
        sizes = mined, self._history.objects, len(self._open)
        return EngineStats(pending, self._duplicates, *sizes, self.overloads, self.seq)

    def copy(self) -> "Engine":
        """An engine that goes on with the very same alerts, for use on the same thread."""
        twin = copy(self)
        twin._pending, twin._history = self._pending.copy(), self._history.copy()
        twin._open = self._open.copy(twin._history)
        return twin

    def step(self, horizon: int) -> TickReport:
        """Fire the next ticks up to the tick `horizon`, and tell nothing: that is left to `tell`.

        It stops early after an overload, to prune the history, or when many changes are waiting.
        """
        if self._horizon != horizon:
            self._put_back()
            self._due, repeats = self._pending.take_before(horizon, self._history.vocabulary)
            self._horizon, self._duplicates = horizon, self._duplicates + repeats
        if self._ready is None:
            self._ready = self._make_ready(horizon)
        report = self._open.run(self._ready.until)
        self.mined_until = report.tick
        if report.tick == self._ready.until:
            if self._ready.forgets:
                self._forget(report.tick)
            self._ready = None
        return report

    def tell(self, changes: Changes, overloads: Sequence[Overload] = ()) -> AlertTable:
        """The numbered alerts for some changes, and then for overloads at the last tick fired."""
        alerts = changes.alerts()
        if overloads:
            self.overloads += len(overloads)
            told = AlertTable.of(
                OverloadAlert(ALERT_SCHEMA, o.site, 0, 0, o.camera, o.start, o.end, o.objects_seen)
                for o in overloads
            )
            alerts = AlertTable.concat([alerts, told.at(self.mined_until or 0)])
        return self._numbered(alerts)

    def _forget(self, tick: int) -> None:
        self._open.forget(tick)
        self._forgot_at, self._rows_kept = tick, len(self._history)
        objects, cameras = self._history.vocabulary
        seen = np.count_nonzero(np.bincount(self._history.past.rows["camera"]))
        in_use = self._history.objects + seen + len(self._pending) + len(self._due.time)
        if len(objects) + len(cameras) > 2 * in_use + SPARE_CODES:
            self._recode()

    def _make_ready(self, horizon: int) -> _ReadyTicks:
        """Move the due sightings into the history, as far as the next tick that prunes it."""
        due, time = self._due, self._due.time
        if not len(time):
            return _ReadyTicks(horizon, forgets=False)
        trigger = self._rows_before_forgetting(time)
        if trigger >= len(time):
            self._history.append(due)
            self._due = NO_ROWS
            return _ReadyTicks(horizon, forgets=False)
        until = self._tick_of(time[trigger])
        count = int(time.searchsorted(until))
        self._history.append(due.take(slice(count)))
        self._due = due.take(slice(count, None))
        return _ReadyTicks(until, forgets=True)

    def _put_back(self) -> None:
        """If a caller stopped in the middle of `advance`, let what was not mined wait again."""
        if self._open.rows_mined < len(self._history):
            self._pending.add(self._history.cut_off(self._open.rows_mined))
        if len(self._due.time):
            self._pending.add(self._due)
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
        aged = int(time.searchsorted(self._forgot_at + FORGET_TIME))
        return max(0, min(doubled, max(aged, FORGET_QUIET_ROWS - gained)))

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same alerts."""
        self._put_back()
        compact = copy(self)
        compact._recode()
        state = EngineSnapshot.of(
            self._pending.table(),
            compact._history,
            compact._open.state(),
            site=self.site,
            params=self.params,
            seq=self.seq,
            duplicates=self._duplicates,
            overloads=self.overloads,
            mined_until=self.mined_until,
            forgot_at=self._forgot_at,
            rows_kept=self._rows_kept,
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
        self.seq, self._duplicates, self.overloads = state.seq, state.duplicates, state.overloads
        self._load(Passes.of(state.history.table()), unpack(state.reach), state.open_state())
        self._forgot_at, self._rows_kept = state.forgot_at, state.rows_kept
        self.mined_until = state.mined_until
        self.add(state.pending.table())


def warm_up(
    announce: Callable[[str], None] | None = None, meanwhile: Callable[[], None] = lambda: None
) -> None:
    """Load the engine's kernels. If they must be compiled, `announce` that first.

    The tick loop takes as long to compile as all the rest, so another process does that, while
    this one compiles the rest and whatever `meanwhile` needs.
    """
    _, params = sample_run()
    with announcing(announce):
        with compiled_aside(_fire_a_tick):
            engine = Engine("warm-up", params)
            meanwhile()
            engine._forget(0)
            engine.open_platoons()
            warm_up_columns()
        _fire_a_tick()


def _fire_a_tick() -> None:
    table, params = sample_run()
    engine = Engine("warm-up", params)
    engine.add(table)
    engine.step(duration_micros(params.every))
