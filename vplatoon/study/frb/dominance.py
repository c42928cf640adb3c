"""The last stage: keep the candidates that nothing dominates."""

from collections import defaultdict

from .refining import PartialGroup
from .work import Work


def covers(q: PartialGroup, p: PartialGroup) -> bool:
    """Whether q dominates p, or is the same platoon."""
    if q.start > p.start or q.end < p.end or not p.objects <= q.objects:
        return False
    cameras_left = iter(q.route)
    return all(camera in cameras_left for camera in p.route)


class MaximalSet:
    """The candidates so far that no other dominates, indexed by object."""

    def __init__(self) -> None:
        self.kept: dict[int, PartialGroup] = {}
        self.offered = 0
        self._with_object: dict[str, set[int]] = defaultdict(set)

    def offer(self, candidate: PartialGroup, work: Work) -> None:
        self.offered += 1
        sharing = [self._with_object[name] for name in sorted(candidate.objects)]
        supersets = set.intersection(*sharing)
        work.spend(len(sharing) + len(supersets))
        if any(covers(self.kept[number], candidate) for number in supersets):
            return
        overlapping = set.union(*sharing)
        work.spend(len(overlapping))
        for number in overlapping:
            if covers(candidate, self.kept[number]):
                for name in self.kept.pop(number).objects:
                    self._with_object[name].remove(number)
        self.kept[self.offered] = candidate
        for numbers in sharing:
            numbers.add(self.offered)
