"""One site's live miner: a watermark that judges the sightings, and an engine that mines them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import Params
from ..table import SightingTable
from ..times import MICROS, duration_micros
from ..versioned import Versioned, decode_versioned
from .engine.engine import Engine, EngineStats
from .time.clocks import NO_TIME
from .time.lateness import Shortfall
from .time.timeline import Timeline
from .time.watermark import Watermark
from .verdicts import Outcome, Verdicts

#: With more sightings than this waiting for their ticks, a site stops waiting for what is slow.
MAX_BUFFERED = 5_000_000
#: The limit is checked after each this many sightings sent, wherever batches happen to end.
CHECK_ROWS = 65_536

_VERSION = 1


class Counts(NamedTuple):
    """Totals: sent = accepted + duplicate + late + future + held.

    A repeat counts as accepted until its tick fires. `held` sightings await their verdict, and
    `forced` is how often the buffer was full.
    """

    sent: int
    accepted: int
    duplicate: int
    late: int
    future: int
    held: int
    forced: int


class _Tally(msgspec.Struct):
    sent: int = 0
    admitted: int = 0
    late: int = 0
    future: int = 0
    forced: int = 0
    shortfall: Shortfall = msgspec.field(default_factory=Shortfall)


class _MinerSnapshot(Versioned):
    timeline: Timeline
    tally: _Tally
    engine: bytes


class SiteMiner:
    """Sightings from one or more ordered sources in; alerts and rejects out.

    The outcomes depend only on the sequence of calls, and not on how one source's rows are cut
    into pushes. Exhaust each iterator before the next call.
    """

    def __init__(self, site: str, params: Params, sources: Iterable[int] = (0,)) -> None:
        self._engine = Engine(site, params)
        self._tally = _Tally()
        self._start(sources)

    def _start(self, sources: Iterable[int]) -> None:
        self._watermark = Watermark(self.params, Timeline())
        for number in sources:
            self._watermark.source(int(number))
        self._marks: tuple[int, NDArray[np.int64]] = 0, np.empty(0, np.int64)

    @property
    def site(self) -> str:
        return self._engine.site

    @property
    def params(self) -> Params:
        return self._engine.params

    @property
    def sources(self) -> tuple[int, ...]:
        return tuple(self._watermark.state.sources)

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
        return bool(stats.pending or can_close or self._watermark.held_count())

    def push(self, table: SightingTable, source: int = 0) -> Iterator[Outcome]:
        """Take a source's next sightings."""
        low = 0
        while low < len(table):
            room = CHECK_ROWS - self._tally.sent % CHECK_ROWS
            part = table if not low and len(table) <= room else table.take(slice(low, low + room))
            verdicts = self._watermark.push(Verdicts(part), int(source))
            self._tally.sent += len(part)
            self._marks, low = (low, verdicts.marks), low + len(part)
            yield from self._apply(verdicts)
            if len(part) == room and self._engine.stats().pending > MAX_BUFFERED:
                self._tally.forced += 1
                yield from self._apply(self._watermark.stop_waiting())

    def rows_that_fired(self, ticks: list[float]) -> list[int]:
        """For the `as_of` of alerts that `push` has just yielded, the rows that caused them."""
        low, marks = self._marks
        places = np.searchsorted(marks, np.rint(np.multiply(ticks, MICROS)).astype(np.int64))
        return list((low + np.minimum(places, len(marks) - 1)).tolist())

    def set_sources(self, sources: Iterable[int]) -> Iterator[Outcome]:
        """Wait for each new source until it delivers or is idle. One left out counts as idle."""
        wanted = sorted(map(int, sources))
        for number in wanted:
            self._watermark.source(number)
        dropped = [number for number in self.sources if number not in wanted]
        return self._apply(self._watermark.mark_idle(dropped))

    def mark_idle(self, source: int) -> Iterator[Outcome]:
        """Stop waiting for a source that has been read to its end, until it delivers again."""
        return self._apply(self._watermark.mark_idle([int(source)]))

    def mark_busy(self, source: int) -> None:
        """Wait again for a source that is known to have unread sightings."""
        self._watermark.source(int(source)).idle = False

    def mark_caught_up(self) -> Iterator[Outcome]:
        """Say that no source has a backlog, so that one which stays ahead has a wrong clock."""
        return self._apply(self._watermark.mark_caught_up())

    def pass_time(self, seconds: float) -> Iterator[Outcome]:
        """Say that so many more seconds went by with every source caught up and silent."""
        if not seconds >= 0:
            raise InputError(f"the time that passed must be 0 seconds or more: {seconds}")
        yield from self._apply(self._watermark.pass_time(seconds, has_open_platoons=False))
        if self._engine.stats().open_platoons:
            yield from self._apply(self._watermark.pass_time(0, has_open_platoons=True))

    def end(self) -> Iterator[Outcome]:
        """Judge, mine and close everything. The site may then start again, at any time."""
        yield from self._admit(self._watermark.end())
        self._start(self.sources)
        for alerts in self._engine.finish():
            yield Outcome(alerts)

    def _apply(self, verdicts: Verdicts) -> Iterator[Outcome]:
        yield from self._admit(verdicts)
        fired = self._watermark.fired
        if fired is not None and fired != self._engine.mined_until:
            for alerts in self._engine.advance(fired):
                yield Outcome(alerts)

    def _admit(self, verdicts: Verdicts) -> Iterator[Outcome]:
        tally = self._tally
        for outcome in verdicts.outcomes(self.site):
            self._engine.add(outcome.accepted)
            tally.admitted += len(outcome.accepted)
            for reason, sightings, off in outcome.refusals:
                if reason == "late":
                    tally.late += len(sightings)
                    tally.shortfall.add(off + duration_micros(self.params.lateness))
                else:
                    tally.future += len(sightings)
            yield outcome

    def counts(self) -> Counts:
        tally, repeats = self._tally, self._engine.stats().duplicates
        refused, held = (tally.late, tally.future), self._watermark.held_count()
        return Counts(tally.sent, tally.admitted - repeats, repeats, *refused, held, tally.forced)

    def stats(self) -> EngineStats:
        return self._engine.stats()

    def advice(self) -> str | None:
        """If many sightings were late, one line on the lateness that would have kept them."""
        return self._tally.shortfall.advice(self._tally.sent)

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same outcomes."""
        state = _MinerSnapshot(
            _VERSION, self._watermark.state, self._tally, self._engine.snapshot()
        )
        return msgspec.msgpack.encode(state)

    @classmethod
    def resume(cls, data: bytes) -> Self:
        state = decode_versioned(data, {_VERSION: _MinerSnapshot})
        miner = cls.__new__(cls)
        miner._engine, miner._tally = Engine.resume(state.engine), state.tally
        miner._start(())
        miner._watermark = Watermark(miner.params, state.timeline)
        return miner
