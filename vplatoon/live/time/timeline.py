"""A site's sense of time: what it believes, its watermark, and its verdict on each sighting.

A sighting far ahead of its source is put on hold and moves nothing. It is accepted when cameras
agree on the new time, or when the site's time reaches it. It is `future` when the old time goes on.
"""

from collections.abc import Iterable

from msgspec import Struct

from ...model import Params
from ...times import FOREVER, duration_micros
from ..verdicts import Verdicts
from .clocks import (
    FAR_AHEAD,
    HOUR,
    MONTH,
    NIGHT,
    NO_TIME,
    Patience,
    agreed_time,
    busiest_start,
    credible_until,
)
from .source import Held, Source

_MOST_WRONG_CLOCKS = 64


class Timeline(Struct):
    """All that a watermark remembers. Times and durations are microseconds."""

    sources: dict[int, Source] = {}
    #: The latest enter that is believed, and the watermark.
    time: int = NO_TIME
    mark: int = NO_TIME
    #: The time said to have passed since a sighting was accepted, and since one came at all.
    quiet: int = 0
    silence: int = 0
    longest_gap: int = 0
    #: Up to two cameras whose sightings were accepted: enough to know if there are several.
    cameras: list[str] = []
    #: The last time shown by each of the cameras that were most recently found to be ahead.
    wrong_clocks: dict[str, int] = {}


class Judge:
    """The rules for sightings that are out of the ordinary. Decisions go to `verdicts`."""

    def __init__(self, state: Timeline, params: Params) -> None:
        self.state, self.params = state, params
        self.lateness = duration_micros(params.lateness)
        self.every = duration_micros(params.every)
        self.skew = self.lateness + FAR_AHEAD
        self.verdicts = Verdicts()

    @property
    def fired(self) -> int:
        """The last tick that the watermark has reached."""
        return self.state.mark // self.every * self.every

    @property
    def now(self) -> int:
        return self.state.time + self.state.quiet

    def slowest(self, but: Source | None = None) -> int:
        sources = self.state.sources.values()
        return min((source.position for source in sources if source is not but), default=FOREVER)

    def move(self, slowest: int) -> None:
        state = self.state
        state.mark = max(state.mark, min(state.time, slowest) - self.lateness)

    def accept(self, source: Source, enter: int, camera: str) -> None:
        state = self.state
        source.advance(enter)
        if enter > state.time:
            if state.time != NO_TIME:
                state.longest_gap = max(state.longest_gap, enter - state.time)
            state.time = enter
        state.quiet = 0
        self.note_cameras([camera])

    def note_cameras(self, cameras: Iterable[str]) -> None:
        if len(self.state.cameras) < 2:
            self.state.cameras = list(dict.fromkeys([*self.state.cameras, *cameras]))[:2]

    def trust(self, source: Source, until: int) -> None:
        """Go through the held sightings again in their order, believing those up to `until`."""
        steps, others = source.steps, self.slowest(but=source)
        source.end_streak()
        for row in source.take(lambda _: True):
            if row.enter < self.fired:
                self.verdicts.late.append((row, self.state.mark - row.enter))
            elif row.enter <= until:
                self.accept(source, row.enter, row.camera)
                self.verdicts.released.append(row)
                self.move(min(others, source.front))
            elif row.steps < steps:
                source.keep(row)
            else:
                source.hold(row, self.skew)
        self.review(source)

    def review(self, source: Source) -> None:
        """Release the held sightings that time has reached, and refuse those it contradicts."""
        if source.held:
            reached = self.state.time if source.settled else source.front
            self.verdicts.released += source.take_until(reached)
            self.refuse(source.take_contradicted(self.lateness), source.front)

    def review_all(self) -> None:
        for source in self.state.sources.values():
            self.review(source)

    def refuse(self, rows: list[Held], time: int) -> None:
        wrong = self.state.wrong_clocks
        for row in rows:
            self.verdicts.future.append((row, row.enter - time))
            wrong.pop(row.camera, None)
            wrong[row.camera] = row.enter
            if len(wrong) > _MOST_WRONG_CLOCKS:
                del wrong[next(iter(wrong))]

    def _refuse_discredited(self, source: Source) -> None:
        """Refuse what was overtaken, and what goes on from a time that was refused."""
        beyond = self.now + self.skew
        for row in source.take(lambda _: True):
            shown = self.state.wrong_clocks.get(row.camera, NO_TIME)
            is_overtaken = source.is_overtaken(row) and row.enter > source.front + self.skew
            if is_overtaken or (row.enter > beyond and abs(row.enter - shown) <= self.skew):
                self.refuse([row], source.front if is_overtaken else self.state.time)
            else:
                source.keep(row)

    def agreement(self, source: Source, lasting: int, pooled: bool) -> int | None:
        """How far cameras bear out a source's streak: its own, or those of other sources too."""
        agreed = agreed_time(source.streak.values(), self.skew, lasting)
        if agreed is None and pooled and source.streak:
            cameras = {
                camera: stretch
                for other in self.state.sources.values()
                if other is not source and (other.settled or lasting < 0)
                for camera, stretch in other.streak.items()
                if stretch.last > self.state.time
            }
            agreed = agreed_time((cameras | source.streak).values(), self.skew, lasting)
        if agreed is None or source.earliest > agreed + self.skew:
            return None
        return agreed + self.skew

    def trust_agreements(self, lasting: int) -> None:
        """With every source caught up, accept all that cameras agree on."""
        sources = self.state.sources.values()
        while True:
            waiting = self.held_count()
            for source in sources:
                if (until := self.agreement(source, lasting, pooled=True)) is not None:
                    self.trust(source, until)
                    self.review_all()
            if self.held_count() == waiting:
                return

    def held_count(self) -> int:
        return sum(len(source.held) for source in self.state.sources.values())

    def is_one_camera(self) -> bool:
        """Whether the site has shown a single camera, which no other can ever bear out."""
        streaks = (source.streak for source in self.state.sources.values())
        return len(set(self.state.cameras).union(*streaks)) == 1

    def refuse_incredible(self, final: bool) -> int:
        """Refuse what is held beyond belief, and return the time up to which the rest goes.

        Unless the verdict is `final`, more evidence may come, and only the absurd is refused.
        """
        state = self.state
        for source in state.sources.values():
            self._refuse_discredited(source)
        rows = sorted((r.enter, r.camera) for each in state.sources.values() for r in each.held)
        if not rows or (state.time == NO_TIME and not final):
            return state.time
        start = self.now
        if state.time == NO_TIME:
            start = busiest_start([time for time, _ in rows], self.skew)
        gap, gap_before_solo = (NIGHT, HOUR // 2) if final else (MONTH, NIGHT)
        patience = Patience(
            gap + self.skew, FOREVER if self.is_one_camera() else gap_before_solo + self.skew
        )
        until = credible_until(rows, start, state.longest_gap, patience)
        for source in state.sources.values():
            self.refuse(source.take(lambda row: row.enter > until), until)
        return until

    def conclude(self) -> None:
        """Give every held sighting its verdict, on the evidence that there is."""
        self.trust_agreements(lasting=-1)
        until = self.refuse_incredible(final=True)
        for source in self.state.sources.values():
            if source.held and len(self.state.sources) == 1:
                self.trust(source, until)
            for row in source.take(lambda _: True):
                self.accept(source, row.enter, row.camera)
                self.verdicts.released.append(row)
