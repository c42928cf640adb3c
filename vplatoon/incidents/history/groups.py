"""From pairs that keep meeting to the groups that they form."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from ...model import Platoon
from .results import Regular
from .trips import occasions, shared_trip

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
    # These platoons were mined without the strangers in them, so their ids are not `mine`'s.
    trips = tuple(replace(shared_trip(occasion, members), platoons=()) for occasion in together)
    site = together[0][0].site
    return Regular(site, members, len(trips), score, trips[0].start, trips[-1].end, trips)
