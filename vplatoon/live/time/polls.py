"""A site's polls: who has a place in them, and what they hold."""

import numpy as np

from ...mining.layout import Array
from ...table import Labels
from .vote import CAMERA, NO_TIME, SEAT, TALLY, WINDOW, Poll

_SPARE_CODES = 256


class Polls:
    """A poll for each source that has delivered, and with several, one that is `pooled`."""

    def __init__(self) -> None:
        #: Each camera's place in every poll.
        self.cameras: dict[str, int] = {}
        self.pooled = new_poll(0)
        self.sources: dict[int, Poll] = {}

    @property
    def site(self) -> Poll:
        """The poll of all the site's cameras."""
        return next(iter(self.sources.values())) if len(self.sources) == 1 else self.pooled

    def codes(self, cameras: Labels, source: int) -> Array:
        """Each row's place in the polls, once the site's and the source's have room for it."""
        if len(self.cameras) > 2 * tallied(self.site, "cameras") + _SPARE_CODES:
            self._drop_forgotten()
        local, names = cameras.trimmed()
        known = self.cameras
        codes = np.array([known.setdefault(name, len(known)) for name in names], np.int32)
        if source not in self.sources:
            self.pooled = Poll(*(array.copy() for array in self.site))
        self.sources[source] = _with_room(self.sources.get(source) or new_poll(0), len(known))
        if len(self.sources) > 1:
            self.pooled = _with_room(self.pooled, len(known))
        return codes[local]

    def _drop_forgotten(self) -> None:
        polls = [self.pooled, *self.sources.values()]
        kept = np.unique(np.concatenate([np.flatnonzero(poll.cameras["heard"]) for poll in polls]))
        names = list(self.cameras)
        self.cameras = {names[old]: new for new, old in enumerate(kept.tolist())}
        for poll in polls:
            cameras = poll.cameras[kept[kept < len(poll.cameras)]]
            poll.cameras[:] = 0
            poll.cameras[: len(cameras)] = cameras
            poll.window["camera"] = np.searchsorted(kept, poll.window["camera"])

    def highest(self, field: str) -> int:
        """The highest value that a field of the tally has in any source."""
        return max((tallied(poll, field) for poll in self.sources.values()), default=NO_TIME)

    def refused(self, cameras: Labels) -> Array:
        """For each row, the latest enter of its camera that was refused, or 0."""
        refused: Array = np.append(self.site.cameras["refused"], 0)[self._known(cameras)]
        return refused

    def note_refused(self, cameras: Labels, enters: Array) -> None:
        """Remember what these cameras' clocks showed when they were found to be wrong."""
        codes = self._known(cameras)
        np.maximum.at(self.site.cameras["refused"], codes[codes >= 0], enters[codes >= 0])

    def _known(self, cameras: Labels) -> Array:
        local, names = cameras.trimmed()
        return np.array([self.cameras.get(name, -1) for name in names])[local]


def tallied(poll: Poll, field: str) -> int:
    """One field of a poll's tally."""
    number: int = poll.tally[field].item()
    return number


def heard(poll: Poll, lately: bool = False) -> Array:
    """The cameras that count in a poll, or only those in its window."""
    since = max(tallied(poll, "count") - WINDOW, 0) if lately else 0
    return poll.cameras[poll.cameras["heard"] > since]


def seats(poll: Poll) -> Array:
    """The sightings in a poll's window, oldest first."""
    count = tallied(poll, "count")
    return poll.window[np.arange(max(count - WINDOW, 0) + 1, count + 1) % WINDOW]


def new_poll(room: int) -> Poll:
    """An empty poll with room for so many cameras."""
    tally = np.zeros(1, TALLY)
    tally["position"] = tally["quorate"] = tally["agreed"] = tally["front"] = NO_TIME
    window, recent = np.zeros(WINDOW, SEAT), np.zeros(WINDOW, np.int64)
    return Poll(np.zeros(room, CAMERA), np.zeros(room, np.int64), window, recent, tally)


def _with_room(poll: Poll, room: int) -> Poll:
    if room <= len(poll.cameras):
        return poll
    larger = new_poll(room + room // 4)
    for new, old in zip(larger, poll, strict=True):
        new[: len(old)] = old
    return larger
