"""Sort the platoons that hold some vehicles into separate occasions."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Protocol, TypeVar


class _Timed(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


T = TypeVar("T", bound=_Timed)


def occasions(platoons: Iterable[T], apart: float) -> list[list[T]]:
    """A new occasion starts more than `apart` seconds after all the earlier platoons ended."""
    found: list[list[T]] = []
    end = 0.0
    for platoon in sorted(platoons, key=attrgetter("start")):
        if not found or round(platoon.start - end, 6) > apart:
            found.append([])
            end = platoon.end
        found[-1].append(platoon)
        end = max(end, platoon.end)
    return found
