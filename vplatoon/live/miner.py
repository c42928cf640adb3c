"""One site's live miner: a watermark that judges the sightings, and an engine that mines them."""

from collections.abc import Iterable
from typing import Self

import msgspec
import numpy as np

from ..errors import InputError, VPlatoonError
from ..mining.columns.alerts import AlertTable
from ..mining.layout import Array
from ..model import Params
from ..table import SightingTable
from ..times import MICROS, duration_micros
from ..versioned import Versioned, decode_versioned
from .engine.engine import EngineStats
from .health.monitor import CameraMonitor
from .outcomes import Deliver, Outcome, Refusal
from .repair.engine import RepairingEngine
from .time import clocks
from .time.polls import Polls, tallied
from .time.stored import StoredTime
from .time.stored_v1 import TimelineV1
from .time.vote import HELD, NO_TIME
from .time.watermark import Timeline, Watermark
from .totals import Counts, Totals

#: With more sightings than this waiting for their ticks, a site stops waiting for what is slow.
MAX_BUFFERED = 5_000_000
#: With more than this on hold, and no other source to wait for, they are judged as at the end.
MAX_HELD = 20_000
#: The limits are checked after each this many sightings sent, wherever batches happen to end.
CHECK_ROWS = 65_536


class _MinerSnapshotV1(Versioned):
    timeline: TimelineV1
    tally: Totals
    engine: bytes


class _MinerSnapshot(Versioned):
    timeline: StoredTime
    tally: Totals
    engine: bytes
    cameras: bytes


class SiteMiner:
    """Sightings from one or more ordered sources in; alerts and rejects out, to `deliver`.

    The alerts depend only on the sequence of calls, and not on how one source's rows are cut
    into pushes. It goes on counting, and numbering its alerts, from `earlier`.
    """

    def __init__(
        self, site: str, params: Params, deliver: Deliver, earlier: Totals | None = None
    ) -> None:
        self.site, self.deliver = site, deliver
        self.cameras = CameraMonitor(site, params.lateness)
        self._engine = RepairingEngine(site, params)
        #: All but what the engine counts.
        self._totals = earlier or Totals()
        self._watermark = Watermark(params, Timeline(), Polls())
        self._lateness, self._every = map(duration_micros, (params.lateness, params.every))

    @property
    def params(self) -> Params:
        """The parameters, of which only `repair` can change."""
        return self._engine.params

    def set_repair(self, seconds: float) -> None:
        """Turn repair on or off, or change how far back it reaches."""
        self._engine.repair = seconds

    @property
    def sources(self) -> tuple[int, ...]:
        """The sources that have been named since the site last ended."""
        return tuple(self._watermark.state.idle)

    @property
    def watermark(self) -> float | None:
        """In seconds; None until the site's time is known."""
        mark = self._watermark.state.mark
        return None if mark == NO_TIME else mark / MICROS

    @property
    def waiting(self) -> bool:
        """Whether the passing of time alone could still produce something."""
        stats = self._engine.stats()
        can_close = stats.open_platoons and self.params.max_gap != float("inf")
        return bool(stats.pending or can_close or self._watermark.hold)

    @property
    def votes(self) -> int:
        """How many sightings that were not late have come since the site last ended."""
        return tallied(self._watermark.polls.site, "count")

    @property
    def silence(self) -> float:
        """The seconds that have been said to pass since the last of those."""
        return clocks.silence(self._watermark.polls) / MICROS if self.votes else 0.0

    def push(self, table: SightingTable, source: int = 0) -> Array:
        """Take a source's next sightings, and return the watermark after each."""
        marks, low = np.empty(len(table), np.int64), 0
        while low < len(table):
            room = CHECK_ROWS - self._totals.sent % CHECK_ROWS
            part = table if not low and len(table) <= room else table.take(slice(low, low + room))
            marks[low : (low := low + len(part))] = self._judge(part, int(source))
            self._mine()
            if len(part) == room:
                self._keep_limits(int(source))
                marks[low - 1] = self._watermark.state.mark
        return marks

    def _judge(self, table: SightingTable, source: int) -> Array:
        was_in_step = self._watermark.is_in_step
        verdicts, marks, fronts, agreed, _ = self._watermark.push(table, source)
        self._totals.sent += len(table)
        now = marks[1:] + self._lateness
        own = None if was_in_step and self._watermark.is_in_step else np.maximum(now, agreed[:-1])
        if warnings := self.cameras.observe(table, now, own):
            self.deliver(Outcome(self.site, warnings=warnings))
        if not verdicts.any():
            self._accept(table)
        elif (is_judged := verdicts != HELD).any():
            self._admit(table.take(is_judged), marks[:-1][is_judged], fronts[:-1][is_judged])
        return marks[1:]

    def _admit(self, table: SightingTable, marks: Array, fronts: Array) -> None:
        """Accept the sightings that were on time at their watermarks, or can be repaired."""
        fired = marks // self._every * self._every
        reach = np.maximum(marks - duration_micros(self.params.repair), self._engine.floor)
        if (is_late := table.enter < np.minimum(fired, reach)).any():
            off = (marks - table.enter)[is_late]
            self._totals.late += len(off)
            needed = np.maximum((fronts - table.enter)[is_late], off + self._lateness)
            self._totals.shortfall.add(needed, off)
            self.deliver(Outcome(self.site, refusals=[Refusal("late", table.take(is_late), off)]))
            table, fired = table.take(~is_late), fired[~is_late]
        self._accept(table, fired if (table.enter < fired).any() else None)

    def _accept(self, table: SightingTable, marks: Array | None = None) -> None:
        if len(table):
            self._engine.add(table, marks)
            self._totals.admitted += len(table)
            self.deliver(Outcome(self.site, accepted=table, marks=marks))

    def _mine(self) -> None:
        """Act on the verdicts about held sightings, and fire the ticks that are due."""
        hold, mined = self._watermark.hold, self._engine.mined_until
        released, future, hold.released, hold.future = hold.released, hold.future, [], []
        for table in released:
            marks = np.full(len(table), NO_TIME if mined is None else mined)
            self._admit(table, marks, marks)
        for table in future:
            self._totals.future += len(table)
            now = max(self._watermark.time, self._watermark.latest)
            self.deliver(Outcome(self.site, refusals=[Refusal("future", table, table.enter - now)]))
        if (mark := self._watermark.state.mark) != NO_TIME:
            self._tell(self._engine.advance(mark))

    def _tell(self, tables: Iterable[AlertTable]) -> None:
        for alerts in tables:
            self.deliver(Outcome(self.site, alerts.shifted(self._totals.seq)))

    def _keep_limits(self, source: int) -> None:
        watermark = self._watermark
        if len(watermark.hold) > MAX_HELD and watermark.is_only_source(source):
            watermark.stop_holding()
            self._mine()
        if self._engine.stats().pending + len(watermark.hold) > MAX_BUFFERED:
            self._totals.forced += 1
            watermark.stop_waiting()
            self._mine()

    def mark_idle(self, source: int) -> None:
        """Stop waiting for a source that has been read to its end, until it delivers again."""
        self._watermark.mark_idle([int(source)])
        self._mine()

    def mark_busy(self, source: int) -> None:
        """Wait for a source that may have unread sightings."""
        self._watermark.state.idle[int(source)] = False

    def pass_time(self, seconds: float, silent: bool = True) -> None:
        """Say that so many more seconds went by with no source behind, and if they were silent."""
        if not seconds >= 0:
            raise InputError(f"the time that passed must be 0 seconds or more: {seconds}")
        self._watermark.pass_time(seconds, silent)
        self._mine()
        if silent:
            self._tell(self._engine.settle())
            if self._engine.stats().open_platoons:
                self._watermark.close_in_silence()
                self._mine()

    def end(self) -> None:
        """Judge, mine and close everything. The site may then start again, at any time."""
        self._watermark.conclude()
        self._mine()
        self._watermark = Watermark(self.params, Timeline(), Polls())
        self.cameras.restart()
        self._tell(self._engine.finish())

    def totals(self) -> Totals:
        """All that has been counted, by this miner and before it."""
        stats, repaired = self._engine.stats(), self._engine.repaired
        return self._totals.plus(
            duplicate=stats.duplicates, repaired=repaired, overloads=stats.overloads, seq=stats.seq
        )

    def stats(self) -> EngineStats:
        """The size of the engine's state."""
        return self._engine.stats()

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same outcomes."""
        parts = StoredTime.of(self._watermark), self._totals, self._engine.snapshot()
        return msgspec.msgpack.encode(_MinerSnapshot(2, *parts, self.cameras.snapshot()))

    def add_earlier(self, seq: int, counts: Counts) -> None:
        """Count in what an earlier miner of this site had, as version 1 of a lane kept it apart."""
        self._totals = self._totals.plus_counts(counts).plus(seq=seq)

    @classmethod
    def resume(cls, data: bytes, deliver: Deliver) -> Self:
        """The miner that made this snapshot."""
        layouts: dict[int, type[_MinerSnapshotV1 | _MinerSnapshot]]
        layouts = {1: _MinerSnapshotV1, 2: _MinerSnapshot}
        state = decode_versioned(data, layouts)
        engine = RepairingEngine.resume(state.engine)
        miner = cls(engine.site, engine.params, deliver, state.tally)
        miner._engine = engine
        try:
            miner._watermark = state.timeline.watermark(engine.site, engine.params)
        except ValueError as error:
            raise VPlatoonError(f"the snapshot is damaged: {type(error).__name__}") from error
        if isinstance(state, _MinerSnapshot):
            miner.cameras = CameraMonitor.resume(state.cameras)
        return miner
