"""Which ids have lately been at which camera, so that a pass is reported once."""

from collections import OrderedDict

import msgspec

from ...model import DEFAULT_SITE
from ...times import MICROS

#: A vendor may repeat a pass for this long after it was last mentioned.
MEMORY_TIME = 3600 * MICROS
MOST_REMEMBERED = 100_000
_MOST_STAYS = 64


class Stay(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """An id's time in view. For a track, `plate` is its best reading so far, if it has any.

    While its event `is_open`, no pause ends it.
    """

    first: int
    last: int
    plate: str | None = None
    is_open: bool = False


class Visitor(msgspec.Struct, array_like=True, gc=False):
    """One id's stays at one camera, and when it was last mentioned."""

    stays: list[Stay]
    mentioned: int


class CameraMemory(msgspec.Struct, array_like=True):
    """What a camera remembers, least recently mentioned first. Only its own clock ages that."""

    visitors: list[tuple[str, Visitor]]
    previous: int


class PassMemory:
    """The stays at each camera. `site` is the site of the trackers' cameras."""

    def __init__(self, gap: int, stored: dict[str, CameraMemory], site: str = DEFAULT_SITE) -> None:
        self._gap, self._site = gap, site
        self._visitors = OrderedDict((c, OrderedDict(view.visitors)) for c, view in stored.items())
        self._previous = {camera: view.previous for camera, view in stored.items()}
        self._count = sum(map(len, self._visitors.values()))

    def stored(self) -> dict[str, CameraMemory]:
        """What the constructor takes to go on from here."""
        return {
            c: CameraMemory(list(v.items()), self._previous[c]) for c, v in self._visitors.items()
        }

    def place(self, site: str, camera: str) -> str:
        """The name under which a site's camera is remembered."""
        return camera if site == self._site else f"\0{site}\0{camera}"

    def note(self, place: str, name: str, start: int, end: int, now: int) -> tuple[Stay, bool]:
        """Record a detection. Returns the stay that it is part of, and whether that is new."""
        if (visitors := self._visitors.get(place)) is None:
            visitors = self._visitors[place] = OrderedDict()
        self._visitors.move_to_end(place)
        if (visitor := visitors.get(name)) is None:
            visitor = visitors[name] = Visitor([], now)
            self._count += 1
        visitors.move_to_end(name)
        visitor.mentioned = now
        self._forget(place, now)
        for stay in reversed(visitor.stays):
            gap = self._gap + (MEMORY_TIME if stay.is_open else 0)
            if start <= stay.last + gap and end >= stay.first - gap:
                stay.first, stay.last = min(stay.first, start), max(stay.last, end)
                return stay, False
        visitor.stays = [*visitor.stays[1 - _MOST_STAYS :], Stay(start, end)]
        return visitor.stays[-1], True

    def forget_site(self, site: str) -> None:
        """A site that has ended may start again with the same vehicles at the same times."""
        prefix = self.place(site, "")
        for place in list(self._visitors):
            if place.startswith(prefix) if prefix else not place.startswith("\0"):
                self._count -= len(self._visitors.pop(place))
                del self._previous[place]

    def _forget(self, place: str, now: int) -> None:
        # Two different times must agree, so that one wrong time does not wipe the memory.
        previous = self._previous.get(place, now)
        horizon = min(now, previous) - MEMORY_TIME - self._gap
        self._previous[place] = now
        visitors = self._visitors[place]
        while now != previous and next(iter(visitors.values())).mentioned < horizon:
            visitors.popitem(last=False)
            self._count -= 1
        if self._count > MOST_REMEMBERED:
            quietest, visitors = next(iter(self._visitors.items()))
            visitors.popitem(last=False)
            self._count -= 1
            if not visitors:
                del self._visitors[quietest], self._previous[quietest]
