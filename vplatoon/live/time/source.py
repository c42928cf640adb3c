"""One of the ordered feeds on which a site arrives, and the sightings that it has on hold."""

from collections.abc import Callable
from itertools import takewhile

from msgspec import Struct

from ...times import FOREVER
from .clocks import NO_TIME, Stretch

#: After so many sightings in a row beyond its front, a source is taken to have left it.
_DEPARTED = 32
#: One or two stragglers from before a gap do not show that the gap is false.
_OVERTAKEN = 3


class Held(Struct, array_like=True, gc=False):
    """A sighting far ahead of its source, and how things stood when it came."""

    enter: int
    exit: int
    object: str
    camera: str
    front: int = NO_TIME
    steps: int = 0
    #: The site's time when every source was first known to have delivered all that came before.
    checked_at: int | None = None


class Source(Struct):
    """`front` is the latest enter accepted in order, and `steps` rises whenever it does."""

    front: int = NO_TIME
    steps: int = 0
    idle: bool = False
    held: list[Held] = []
    #: No held sighting is earlier than this.
    earliest: int = FOREVER
    #: What each camera has shown since the front last moved, and in how many sightings.
    streak: dict[str, Stretch] = {}
    streak_rows: int = 0

    @property
    def settled(self) -> bool:
        """Nothing more from near its front is expected, so other sources may vouch for it."""
        return self.idle or self.streak_rows >= _DEPARTED

    @property
    def position(self) -> int:
        """The time beyond which the site must not run, for this source's sake."""
        if self.idle:
            return FOREVER
        return min(last for _, last in self.streak.values()) if self.settled else self.front

    def advance(self, enter: int) -> None:
        if enter > self.front:
            self.front = enter
            self.steps += 1
            self.end_streak()

    def end_streak(self) -> None:
        self.streak.clear()
        self.streak_rows = 0

    def hold(self, row: Held, skew: int) -> None:
        """Put a sighting on hold as if it had come just now."""
        row.front, row.steps = self.front, self.steps
        self.keep(row)
        first, last = self.streak.get(row.camera, (row.enter, row.enter))
        unbroken = abs(row.enter - last) <= skew
        self.streak[row.camera] = Stretch(
            min(first, row.enter) if unbroken else row.enter, row.enter
        )
        self.streak_rows += 1

    def keep(self, row: Held) -> None:
        self.held.append(row)
        self.earliest = min(self.earliest, row.enter)

    def take(self, wanted: Callable[[Held], bool]) -> list[Held]:
        """Remove and return some held sightings, in order of arrival."""
        rows, taken = self.held, []
        self.held, self.earliest = [], FOREVER
        for row in rows:
            if wanted(row):
                taken.append(row)
            else:
                self.keep(row)
        return taken

    def take_until(self, time: int) -> list[Held]:
        return self.take(lambda row: row.enter <= time) if self.earliest <= time else []

    def is_overtaken(self, row: Held) -> bool:
        """Whether the source went on from the old time after this sighting."""
        return self.steps - row.steps >= _OVERTAKEN

    def take_contradicted(self, lateness: int) -> list[Held]:
        """Remove the sightings after which the old time went on for more than `lateness`."""

        def is_old(row: Held) -> bool:
            return self.is_overtaken(row) and self.front > row.front + lateness

        old = list(takewhile(is_old, self.held))
        self.held[: len(old)] = [row for row in old if row.enter <= self.front + lateness]
        return [row for row in old if row.enter > self.front + lateness]
