"""A site's watermark: sightings and news of its sources in, verdicts out. It reads no clock.

The rules are written row by row. Where a source holds nothing back and no time jumps, the same
rules are applied to whole arrays, so the verdicts do not depend on how the rows are batched.
"""

from collections.abc import Iterable

import numpy as np

from ...model import Params
from ...times import FOREVER, duration_micros
from ..verdicts import HELD, LATE, Verdicts
from .clocks import NO_TIME
from .source import Held, Source
from .timeline import Judge, Timeline

#: The most sightings that one source keeps on hold.
MAX_HELD = 20_000

_FEW_ROWS = 24
_FIRST_WINDOW = 1024


class Watermark:
    """Each method that changes anything returns the verdicts that followed."""

    def __init__(self, params: Params, state: Timeline) -> None:
        self.state, self._params = state, params
        self._judge = Judge(state, params)

    @property
    def fired(self) -> int | None:
        """The last tick that the watermark has reached."""
        return None if self.state.mark == NO_TIME else self._judge.fired

    def held_count(self) -> int:
        return self._judge.held_count()

    def source(self, number: int) -> Source:
        return self.state.sources.setdefault(number, Source())

    def push(self, verdicts: Verdicts, number: int) -> Verdicts:
        """Judge the rows of `verdicts.table`, which came from one source."""
        self._judge.verdicts = verdicts
        source, length = self.source(number), len(verdicts.table)
        done, window = 0, _FIRST_WINDOW
        while done < length:
            if length - done > _FEW_ROWS and self._is_plain(source):
                stop = min(done + window, length)
                done, window = self._judge_array(source, done, stop), 8 * window
                if done == stop:
                    continue
            self._judge_rows(source, done, min(done + _FEW_ROWS, length))
            done, window = done + _FEW_ROWS, _FIRST_WINDOW
        return self._finish()

    def _is_plain(self, source: Source) -> bool:
        in_doubt = source.idle or source.held or source.streak
        return not in_doubt and source.front >= self._judge.fired and source.front != NO_TIME

    def _judge_array(self, source: Source, low: int, high: int) -> int:
        """Judge rows up to the first that is far ahead, and return its place."""
        judge, state, verdicts = self._judge, self.state, self._judge.verdicts
        enter = verdicts.table.enter[low:high]
        fronts = np.maximum.accumulate(np.concatenate(([source.front], enter)))
        steps = np.diff(fronts)
        if steps.max() > judge.skew:
            high = low + int((steps > judge.skew).argmax())
            enter, fronts = enter[: high - low], fronts[: high - low + 1]
        if high == low:
            return low
        slowest = judge.slowest(but=source)
        marks = np.maximum(np.minimum(fronts[1:], slowest) - judge.lateness, state.mark)
        verdicts.marks[low:high] = marks
        behind = np.flatnonzero(enter < marks)
        late = behind[enter[behind] < marks[behind] // judge.every * judge.every]
        verdicts.of_rows[low + late] = LATE
        source.advance(int(fronts[-1]))
        state.time, state.mark = max(state.time, source.front), int(marks[-1])
        if len(late) < len(enter):
            state.quiet = state.silence = 0
        if len(state.cameras) < 2:
            cameras = verdicts.table.camera.take(slice(low, high))
            judge.note_cameras(cameras.take(verdicts.of_rows[low:high] != LATE).tolist())
        return high

    def _judge_rows(self, source: Source, low: int, high: int) -> None:
        judge, verdicts = self._judge, self._judge.verdicts
        table, slowest = verdicts.table, judge.slowest(but=source)
        cameras = table.camera.take(slice(low, high)).tolist()
        for index, enter in enumerate(table.enter[low:high].tolist(), low):
            if enter < judge.fired:
                verdicts.of_rows[index] = LATE
            elif enter <= source.front + judge.skew:
                source.idle, self.state.silence = False, 0
                judge.accept(source, enter, cameras[index - low])
                judge.review(source)
                judge.move(min(slowest, source.position))
            else:
                verdicts.of_rows[index] = HELD
                name = table.object.names[table.object.codes[index]]
                self._hold(source, Held(enter, int(table.exit[index]), name, cameras[index - low]))
                slowest = judge.slowest(but=source)
                judge.move(min(slowest, source.position))
            verdicts.marks[index] = self.state.mark

    def _hold(self, source: Source, row: Held) -> None:
        judge = self._judge
        # What other sources have seen is taken into account now, however the rows were batched.
        judge.review_all()
        is_current = source.settled or self.state.quiet > 0
        source.idle, self.state.silence = False, 0
        source.hold(row, judge.skew)
        if (is_current or source.settled) and row.enter <= judge.now + judge.skew:
            judge.trust(source, row.enter)
        elif (until := judge.agreement(source, judge.lateness, source.settled)) is not None:
            judge.trust(source, until)
        elif self._params.k == 1 and self._is_alone(source):
            first, last = source.streak[row.camera]
            if last - first > judge.lateness:
                judge.trust(source, last)
        judge.review(source)
        if len(source.held) > MAX_HELD:
            self._make_room(source)

    def _is_alone(self, source: Source) -> bool:
        return self._judge.is_one_camera() and self._judge.slowest(but=source) == FOREVER

    def _make_room(self, source: Source) -> None:
        if self._judge.slowest(but=source) == FOREVER:
            self._judge.conclude()
        else:
            # It may only be read faster than the others. Its sightings wait for their ticks
            # without being believed, so that they make nothing late.
            self._judge.verdicts.released += source.take(lambda _: True)

    def mark_idle(self, numbers: Iterable[int]) -> Verdicts:
        judge = self._begin()
        sources = [source for source in map(self.source, numbers) if not source.idle]
        for source in sources:
            source.idle = True
        judge.review_all()
        if sources and judge.slowest() == FOREVER:
            self._catch_up()
            judge.trust_agreements(judge.lateness)
        return self._finish()

    def mark_caught_up(self) -> Verdicts:
        self._begin()
        self._catch_up()
        return self._finish()

    def _catch_up(self) -> None:
        """No source is behind, so one that is ahead is not merely read faster."""
        judge, state = self._judge, self.state
        if state.time == NO_TIME:
            return
        near = judge.now + judge.skew
        for source in state.sources.values():
            latest = max((last for _, last in source.streak.values()), default=FOREVER)
            if latest <= near:
                judge.trust(source, near)
                source.advance(min(latest, state.time))
                judge.review_all()
            if source.settled:
                judge.refuse(source.take(self._stayed_ahead), state.time)
            for row in source.held:
                row.checked_at = state.time if row.checked_at is None else row.checked_at

    def _stayed_ahead(self, row: Held) -> bool:
        time, lateness = self.state.time, self._judge.lateness
        went_on = row.checked_at is not None and time > row.checked_at + lateness
        return went_on and row.enter > time + lateness

    def pass_time(self, seconds: float, has_open_platoons: bool) -> Verdicts:
        judge, state = self._begin(), self.state
        state.quiet = min(state.quiet + duration_micros(seconds), FOREVER // 4)
        state.silence = silence = min(state.silence + duration_micros(seconds), FOREVER // 4)
        self._catch_up()
        if silence >= judge.lateness and judge.held_count():
            self._judge_in_silence()
        state.quiet = max(state.quiet, silence)
        if state.time != NO_TIME:
            self._release_until_now()
            self._move_in_silence(has_open_platoons)
        return self._finish()

    def _judge_in_silence(self) -> None:
        """Decide on held sightings only where waiting longer could keep a platoon back."""
        judge, params, sources = self._judge, self._params, self.state.sources.values()
        objects = [row.object for source in sources for row in source.held]
        could_matter = len(objects) >= params.m * params.k
        if could_matter or self.state.time == NO_TIME:
            judge.trust_agreements(lasting=-1)
        revisits = len(objects) - len(set(objects))
        if could_matter and revisits >= params.m * (params.k - 1) and judge.is_one_camera():
            judge.conclude()
        if all(judge.agreement(source, -1, pooled=True) is None for source in sources):
            judge.refuse_incredible(final=False)

    def _release_until_now(self) -> None:
        state, now = self.state, self._judge.now
        for source in state.sources.values():
            for row in source.take_until(now):
                self._judge.verdicts.released.append(row)
                state.time = max(state.time, row.enter)
        state.quiet = now - state.time

    def _move_in_silence(self, has_open_platoons: bool) -> None:
        """Mine what is pending and then rest, so that a feed that only paused loses nothing.

        The watermark moves again when it can close every open platoon, and no further than that.
        """
        judge, state = self._judge, self.state
        reach = judge.now - judge.lateness
        if reach < state.time:
            return
        state.mark = max(state.mark, min(reach, self._tick_after(state.time)))
        gap = duration_micros(max(self._params.max_gap, self._params.eps))
        if has_open_platoons and reach >= (closing := self._tick_after(state.time + gap)):
            state.mark = max(state.mark, closing)

    def _tick_after(self, time: int) -> int:
        return (time // self._judge.every + 1) * self._judge.every

    def stop_waiting(self) -> Verdicts:
        """Give up on the slowest sources or, if none is slow, on the lateness itself."""
        judge, state = self._begin(), self.state
        before = state.mark
        for source in state.sources.values():
            source.idle |= source.position < state.time - judge.lateness
        judge.review_all()
        judge.move(judge.slowest())
        if state.mark == before and state.time != NO_TIME:
            for source in state.sources.values():
                judge.verdicts.released += source.take_until(self._tick_after(state.time))
            state.mark = max(state.mark, self._tick_after(state.time))
        return self._finish()

    def end(self) -> Verdicts:
        """Judge all that is held. The watermark is of no further use."""
        judge = self._begin()
        for source in self.state.sources.values():
            source.idle = True
        judge.review_all()
        judge.conclude()
        return judge.verdicts

    def _begin(self) -> Judge:
        self._judge.verdicts = Verdicts()
        return self._judge

    def _finish(self) -> Verdicts:
        self._judge.review_all()
        self._judge.move(self._judge.slowest())
        return self._judge.verdicts
