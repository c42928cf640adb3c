"""A site's watermark: sightings and news of its sources in, verdicts out. It reads no clock."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from ...mining.layout import Array
from ...model import Params
from ...table import SightingTable
from ...times import FOREVER, MICROS, duration_micros
from . import clocks
from .gaps import AT_THE_END, HOUR, IN_SILENCE
from .hold import Held, Hold
from .polls import Polls, tallied
from .vote import FIRST_VOTE, HELD, LATE, NO_TIME, WINDOW, Poll, Results, Terms, vote

#: A clock is far ahead when it leads by this much more than the lateness.
FAR_AHEAD = 300 * MICROS
_IN_STEP = 5 * MICROS


class Timeline(msgspec.Struct):
    """What a watermark remembers beside its polls and its hold."""

    #: Each source, and whether it is idle.
    idle: dict[int, bool] = {}
    mark: int = NO_TIME
    #: The time by the running clocks, the mark when time last passed, and all that has passed.
    running: int = NO_TIME
    mark_then: int = NO_TIME
    passed: int = 0


class Watermark:
    """Verdicts on held sightings gather in `hold`, from where the caller takes them."""

    def __init__(self, params: Params, state: Timeline, polls: Polls) -> None:
        self.state, self.polls, self._params = state, polls, params
        self._lateness, self._every = map(duration_micros, (params.lateness, params.every))
        self._skew = self._lateness + FAR_AHEAD
        self.hold = Hold(polls, self._skew)

    @property
    def time(self) -> int:
        """The site's time, or what its running clocks show if that is later."""
        mark = self.state.mark
        return max(self.state.running, mark if mark == NO_TIME else mark + self._lateness)

    @property
    def _voted(self) -> int:
        """What the site's time would be if no source were waited for."""
        return min(tallied(self.polls.site, "quorate"), self.polls.highest("position"))

    @property
    def latest(self) -> int:
        """The latest enter that has been accepted."""
        return max(self.polls.highest("front"), self.hold.latest)

    @property
    def is_in_step(self) -> bool:
        """Whether no source has been read far beyond the site's time."""
        lead = self.polls.highest("agreed") - self.state.mark - self._lateness
        return lead <= max(self._lateness, _IN_STEP)

    def push(self, table: SightingTable, source: int) -> Results:
        """Judge a source's next sightings."""
        state, polls, rows = self.state, self.polls, len(table)
        codes = polls.codes(table.camera, source)
        poll = polls.sources[source]
        results = Results(np.empty(rows, np.int8), *np.empty((4, rows + 1), np.int64))
        results.marks[0], before = state.mark, tallied(poll, "count")
        enters = np.ascontiguousarray(table.enter)
        vote(polls.pooled, poll, codes, enters, self._terms(source), results)
        state.idle[source] = tallied(poll, "count") == before and state.idle.get(source, False)
        if (is_held := results.verdicts == HELD).any() or self.hold:
            numbers = before + np.cumsum(results.verdicts != LATE)
            if is_held.any():
                self.hold.add(Held.of(table.take(is_held), source, numbers[is_held]))
            self.hold.refuse_contradicted(source, numbers, results.support[:rows])
        self._move(int(results.marks[-1]))
        return results

    def _terms(self, source: int) -> Terms:
        return Terms(
            lateness=self._lateness,
            every=self._every,
            skew=self._skew,
            running=self.state.running,
            slowest=self._slowest(but=source),
            # Only with k = 1 is a site that has a single camera of any use.
            first_alone=WINDOW if self._params.k == 1 else FOREVER,
            is_shared=len(self.polls.sources) == 1,
        )

    def is_only_source(self, source: int) -> bool:
        """Whether no other source is waited for."""
        return set(self._waited_for()) <= {source}

    def _slowest(self, but: int | None = None) -> int:
        return min((self._position(n) for n in self._waited_for() if n != but), default=FOREVER)

    def _waited_for(self) -> list[int]:
        return [source for source, is_idle in self.state.idle.items() if not is_idle]

    def _position(self, source: int) -> int:
        poll = self.polls.sources.get(source)
        return NO_TIME if poll is None else tallied(poll, "position")

    def mark_idle(self, sources: Iterable[int]) -> None:
        """Stop waiting for these sources, until they deliver again."""
        self.state.idle.update(dict.fromkeys(sources, True))
        self._move(min(self._voted, self._slowest()) - self._lateness)

    def pass_time(self, seconds: float, silent: bool) -> None:
        """So much time went by with no source behind. It was `silent` if no sighting came."""
        state, micros = self.state, duration_micros(seconds)
        # A feed that comes faster than real time has no need of the clocks.
        is_fast = state.mark - state.mark_then > 2 * micros
        state.passed = min(state.passed + micros, FOREVER)
        clocks.let_pass(self.polls, micros, silent)
        if silent and state.running != NO_TIME and self._is_resting():
            state.running = min(state.running + micros, FOREVER // 4)
        else:
            if silent:
                self.mark_idle(list(state.idle))
            if (silent or not is_fast) and self._can_tell_time():
                self._follow_clocks(silent)
        state.mark_then = state.mark

    def _is_resting(self) -> bool:
        """With everything mined, a vote would be wasted on each of a thousand quiet sites."""
        is_mined = self.state.mark >= self._tick_after(self.latest)
        return is_mined and not self.hold and not self._waited_for()

    def _can_tell_time(self) -> bool:
        site, params = self.polls.site, self._params
        if not set(self._waited_for()) <= self.polls.sources.keys():
            return False
        has_vote = tallied(site, "count") >= FIRST_VOTE and tallied(site, "cameras") > 1
        if has_vote or self.state.mark != NO_TIME:
            return True
        # So few sightings, or one camera alone, are believed only if a platoon may be waiting.
        seen, objects = self.hold.everything().table.object.trimmed()
        repeats = len(seen) - len(objects)
        could_matter = len(seen) >= params.m * params.k and repeats >= params.m * (params.k - 1)
        return could_matter and self.state.passed >= self._lateness

    def _follow_clocks(self, silent: bool) -> None:
        polls = self.polls
        waited_for = [polls.sources[source] for source in self._waited_for()]
        # A source that has only sent late sightings has no clock to wait for.
        waited_for = [poll for poll in waited_for if tallied(poll, "count")]
        now, silence = clocks.agreed_now(polls, waited_for), clocks.silence(polls)
        if silent and silence >= self._lateness:
            self._go_quiet(max(now, self._voted + silence))
        else:
            self._show(now, waited_for or [polls.site])

    def _show(self, now: int, polls: list[Poll]) -> None:
        """The clocks show `now`, so the site's time is that of the last sighting in each poll."""
        self.state.running = now
        self._move(min(clocks.last_heard(poll, now) for poll in polls) - self._lateness)
        self.hold.refuse_outlasted(self._lateness)

    def _go_quiet(self, now: int) -> None:
        """Mine what is pending and then rest, so that a feed that only paused loses nothing.

        What a fast clock has stamped lies in the backlog's time, and so waits a `leg` longer.
        """
        polls, params = self.polls, self._params
        leg = max(self._skew, min(duration_micros(params.max_gap), HOUR))
        if is_replay := clocks.is_replay(polls, now):
            now = clocks.after_replay(polls, now, params.m, duration_micros(params.eps), leg)
        self._show(now, [polls.site])
        self.hold.refuse_doubtful(now, IN_SILENCE)
        reach, rest = self._quiet_reach(), clocks.last_trusted(polls, now, self._lateness)
        if reach >= self.latest + (0 if is_replay else leg):
            rest = self.latest
        self._move(min(reach, self._tick_after(min(rest, self.latest))))

    def _quiet_reach(self) -> int:
        return min(self.state.running, self.latest + clocks.silence(self.polls)) - self._lateness

    def close_in_silence(self) -> None:
        """After a silent `pass_time`: if that was long enough to close all platoons, go so far."""
        if self.state.running != NO_TIME:
            gap = duration_micros(max(self._params.max_gap, self._params.eps))
            if self._quiet_reach() >= (closing := self._tick_after(self.latest + gap)):
                self._move(closing)

    def conclude(self) -> None:
        """Give every held sighting its verdict, as at the end of the input."""
        self.hold.release_near(self._voted)
        self.hold.refuse_doubtful(max(self.time, self.latest), AT_THE_END)
        self.hold.release_near(FOREVER)

    def stop_holding(self) -> None:
        """The hold is full: judge it, and believe the latest sighting that is accepted."""
        self.conclude()
        self._move(self.latest - self._lateness)

    def stop_waiting(self) -> None:
        """The buffer is full: give up on the slowest sources, or else on the lateness itself."""
        before, behind = self.state.mark, self._voted - self._lateness
        self.mark_idle([source for source in self.state.idle if self._position(source) < behind])
        if self.state.mark == before:
            self.conclude()
            self._move(self._tick_after(self.latest))

    def _tick_after(self, time: int) -> int:
        return (time // self._every + 1) * self._every

    def _move(self, mark: int) -> None:
        """Raise the watermark, unless `mark` was reckoned from a time that is not known yet."""
        if mark > NO_TIME // 2:
            self.state.mark = max(self.state.mark, mark)
        self.hold.release_near(self.time)


def site_times(
    tables: Iterable[SightingTable], params: Params
) -> Iterator[tuple[SightingTable, Array]]:
    """One site's tables, each with the site's time after every row, and nothing mined."""
    watermark = Watermark(params, Timeline(), Polls())
    for table in tables:
        yield table, watermark.push(table, 0).marks[1:] + duration_micros(params.lateness)
        watermark.hold = Hold(watermark.polls, FAR_AHEAD)
