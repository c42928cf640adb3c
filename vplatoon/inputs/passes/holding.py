"""The queue in which passes wait while their plates may still be corrected.

Passes leave in the order in which they came, and those of one record leave together. So waiting
makes no sighting late, and a pass has the same place in the output whenever it is let go.
"""

from collections import deque
from collections.abc import Iterator

import msgspec

#: With more than this in the queue, the oldest pass is let go with the best reading that it has.
MOST_HELD = 10_000
_MOST_READINGS = 16


class Pass(msgspec.Struct, array_like=True, gc=False):
    """A sighting, and the record that first named it. It was in view from `first` to `last`.

    If it `is_read`, it is dropped when it proves to repeat another. It waits for as long as it has
    a `track`, and `patience` is the seconds of quiet after which it stops waiting.
    """

    origin: int
    object: str
    camera: str
    site: str
    enter: int
    exit: int
    first: int
    last: int
    is_read: bool = True
    track: str | None = None
    patience: float = 0.0
    #: Each spelling's best score and its votes, the latest last.
    readings: dict[str, tuple[float, int]] | None = None

    def read_as(self, plate: str, score: float | None, votes: int) -> None:
        """The best reading has the highest score, then the most votes, and then is the latest."""
        readings = self.readings = self.readings or {}
        if score is None:
            score = max((score for score, _ in readings.values()), default=0.0)
        best, count = readings.pop(plate, (score, 0))
        readings[plate] = max(best, score), count + votes
        if len(readings) > _MOST_READINGS:
            del readings[min(readings, key=readings.__getitem__)]
        self.object = max(reversed(readings), key=readings.__getitem__)


class HeldPasses:
    """The passes that wait, and all that came behind them."""

    def __init__(self, stored: list[Pass]) -> None:
        self._queue = deque(stored)
        self._waiting = {each.track: each for each in stored if each.track is not None}

    def __len__(self) -> int:
        return len(self._queue)

    def stored(self) -> list[Pass]:
        """What the constructor takes to go on from here."""
        return list(self._queue)

    @property
    def oldest(self) -> int | None:
        """The origin of the first pass in the queue."""
        return self._queue[0].origin if self._queue else None

    def waiting_for(self, track: str) -> Pass | None:
        """The pass that waits for better readings of this track."""
        return self._waiting.get(track)

    def add(self, new: Pass) -> None:
        """Queue a pass. An earlier one of the same track waits no longer."""
        if new.track is not None:
            self.settle(new.track)
            self._waiting[new.track] = new
        self._queue.append(new)
        if len(self._queue) > MOST_HELD and (track := self._queue[-MOST_HELD - 1].track):
            self.settle(track)

    def settle(self, track: str) -> None:
        """Take the track's best reading so far as final."""
        if (held := self._waiting.pop(track, None)) is not None:
            held.track = held.readings = None

    def pass_time(self, seconds: float) -> None:
        """Settle the passes whose patience this uses up."""
        for track, held in list(self._waiting.items()):
            held.patience -= seconds
            if held.patience <= 0:
                self.settle(track)

    def drop(self, prefix: str) -> int:
        """Take out the waiting passes whose track starts like this, and count them."""
        before = len(self._queue)
        self._queue = deque(p for p in self._queue if not (p.track or "").startswith(prefix))
        self._waiting = {t: p for t, p in self._waiting.items() if not t.startswith(prefix)}
        return before - len(self._queue)

    def ready(self) -> list[Pass]:
        """Take out the passes of all the records before the first that has one waiting."""
        return list(self._ready())

    def _ready(self) -> Iterator[Pass]:
        first = next(iter(self._waiting.values()), None)
        while self._queue and (first is None or self._queue[0].origin != first.origin):
            yield self._queue.popleft()
