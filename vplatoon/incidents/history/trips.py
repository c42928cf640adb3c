"""Sort the platoons that hold some vehicles into separate occasions."""

from collections.abc import Iterable, Iterator

from ...model import Platoon
from .results import SharedTrip


def occasions(platoons: Iterable[Platoon], apart: float) -> list[list[Platoon]]:
    """A new occasion starts more than `apart` seconds after all the earlier platoons ended."""
    found: list[list[Platoon]] = []
    end = float("-inf")
    for platoon in sorted(platoons, key=lambda platoon: platoon.start):
        if round(platoon.start - end, 6) > apart:
            found.append([])
        found[-1].append(platoon)
        end = max(end, platoon.end)
    return found


def passes_of(platoon: Platoon, vehicle: str) -> Iterator[tuple[float, str]]:
    """When one vehicle of a platoon entered each camera of its route."""
    column = platoon.objects.index(vehicle)
    return zip((step[column] for step in platoon.passes), platoon.route, strict=True)


def shared_trip(platoons: list[Platoon], members: tuple[str, ...]) -> SharedTrip:
    """One occasion of `members`. The route is the way of the first of them."""
    steps = sorted({step for platoon in platoons for step in passes_of(platoon, members[0])})
    times = [time for each in platoons for member in members for time, _ in passes_of(each, member)]
    route, ids = tuple(camera for _, camera in steps), tuple(platoon.id for platoon in platoons)
    return SharedTrip(min(times), max(times), route, ids)
