"""Join detections into passes. A pass is reported at its first detection, and never again."""

from collections import OrderedDict

import msgspec

from ...times import MICROS

#: A vendor may repeat a pass for this long after it was last mentioned.
MEMORY_TIME = 3600 * MICROS
MOST_REMEMBERED = 100_000
_MOST_STAYS = 64


class Visitor(msgspec.Struct, array_like=True):
    """One id's stays at one camera, as [first, last], and when it was last mentioned."""

    stays: list[list[int]]
    mentioned: int


class View(msgspec.Struct, array_like=True):
    """What a camera remembers, least recently mentioned first. Only its own clock ages that."""

    visitors: list[tuple[str, Visitor]]
    previous: int


class Passes:
    def __init__(self, gap: int, stored: dict[str, View]) -> None:
        self._gap = gap
        self._visitors = OrderedDict((c, OrderedDict(view.visitors)) for c, view in stored.items())
        self._previous = {camera: view.previous for camera, view in stored.items()}
        self._count = sum(map(len, self._visitors.values()))

    def stored(self) -> dict[str, View]:
        return {c: View(list(v.items()), self._previous[c]) for c, v in self._visitors.items()}

    def note(self, camera: str, name: str, start: int, end: int, now: int) -> tuple[int, bool]:
        """Record a detection. Returns when its pass began, and whether the pass is new."""
        visitors = self._visitors.setdefault(camera, OrderedDict())
        self._visitors.move_to_end(camera)
        if name not in visitors:
            visitors[name] = Visitor([], now)
            self._count += 1
        visitors.move_to_end(name)
        visitor = visitors[name]
        visitor.mentioned = now
        self._forget(camera, now)
        for stay in reversed(visitor.stays):
            if start <= stay[1] + self._gap and end >= stay[0] - self._gap:
                stay[:] = min(stay[0], start), max(stay[1], end)
                return stay[0], False
        visitor.stays = [*visitor.stays[1 - _MOST_STAYS :], [start, end]]
        return start, True

    def _forget(self, camera: str, now: int) -> None:
        # Two different times must agree, so that one wrong time does not wipe the memory.
        previous = self._previous.get(camera, now)
        horizon = min(now, previous) - MEMORY_TIME - self._gap
        self._previous[camera] = now
        visitors = self._visitors[camera]
        while now != previous and next(iter(visitors.values())).mentioned < horizon:
            visitors.popitem(last=False)
            self._count -= 1
        if self._count > MOST_REMEMBERED:
            quietest, visitors = next(iter(self._visitors.items()))
            visitors.popitem(last=False)
            self._count -= 1
            if not visitors:
                del self._visitors[quietest], self._previous[quietest]
