"""From pairs that keep meeting to the groups that they form."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from ...model import Platoon
from .occasions import occasions
from .results import Regular, SharedTrip

#: For each vehicle, the score of each pair that it is in.
Ties = Mapping[str, Mapping[str, float]]


def regular_groups(
    ties: Ties, platoons: Iterable[Platoon], smallest: int, apart: float
) -> Iterator[Regular]:
    """Groups in which every pair is tied, and which were in one platoon on several occasions.

    A group is listed if no further member was there on all its occasions. It scores as its
    weakest pair does.
    """
    platoons_of: defaultdict[str, list[Platoon]] = defaultdict(list)
    for platoon in platoons:
        for name in platoon.objects:
            platoons_of[name].append(platoon)
    explained: dict[tuple[str, str], int] = {}
    seen: set[tuple[str, ...]] = set()
    for pair in sorted((one, other) for one in ties for other in ties[one] if one < other):
        shared = occasions((p for p in platoons_of[pair[0]] if pair[1] in p.objects), apart)
        if len(shared) <= explained.get(pair, 1):
            continue
        for members, together in _grown(pair, shared, ties, apart):
            if members in seen:
                break
            seen.add(members)
            if len(members) >= smallest:
                pairs = [(one, other) for one in members for other in members if one < other]
                explained |= {each: max(len(together), explained.get(each, 1)) for each in pairs}
                yield _regular(members, together, min(ties[one][other] for one, other in pairs))


def _grown(
    members: tuple[str, ...], together: list[list[Platoon]], ties: Ties, apart: float
) -> Iterator[tuple[tuple[str, ...], list[list[Platoon]]]]:
    """Add the member that keeps the most occasions, and yield before each that costs one."""
    while len(together) > 1:
        platoons = [platoon for occasion in together for platoon in occasion]
        options = {
            name: occasions((platoon for platoon in platoons if name in platoon.objects), apart)
            for name in sorted(set.intersection(*(set(ties[member]) for member in members)))
        }
        best = max(options, key=lambda name: len(options[name]), default="")
        if len(options.get(best, [])) < len(together):
            yield members, together
        members, together = tuple(sorted((*members, best))), options.get(best, [])


def _regular(members: tuple[str, ...], together: list[list[Platoon]], score: float) -> Regular:
    trips = tuple(_shared_trip(occasion, members) for occasion in together)
    site = together[0][0].site
    return Regular(site, members, len(trips), score, trips[0].start, trips[-1].end, trips)


def _shared_trip(platoons: list[Platoon], members: tuple[str, ...]) -> SharedTrip:
    """The route is the first member's. There are no ids, as strangers were left out of mining."""
    steps, times = set[tuple[float, str]](), list[float]()
    for platoon in platoons:
        passes = dict(zip(platoon.objects, zip(*platoon.passes, strict=True), strict=True))
        steps.update(zip(passes[members[0]], platoon.route, strict=True))
        times += [time for member in members for time in passes[member]]
    return SharedTrip(min(times), max(times), tuple(camera for _, camera in sorted(steps)))
