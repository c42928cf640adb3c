"""Deciding which incident of a site each platoon belongs to."""

from collections.abc import Set
from typing import NamedTuple

from .group import AnyPlatoon, Group


class Placement(NamedTuple):
    """What one platoon did: the group it joined, and the groups merged into or split from that."""

    group: Group
    news: bool
    merged: list[Group]
    split: list[Group]


class Folder:
    """The groups of one site, indexed by their core members."""

    def __init__(self) -> None:
        self.groups: dict[Group, frozenset[str]] = {}
        self._by_object: dict[str, set[Group]] = {}
        self._founded = 0

    def place(self, platoon: AnyPlatoon, extends: Group | None = None) -> Placement:
        """Add a platoon to the group most like it, or found a group with it.

        `extends` is the group that holds an earlier platoon of the same objects, if one does.
        """
        objects = frozenset(platoon.objects)
        group, split = None, []
        for candidate in self._alike(objects, platoon.start, platoon.end):
            at_first, at_last = candidate.parted_from(objects, platoon.start, platoon.end)
            if at_last:
                candidate.release(objects)
                self._index(candidate)
                split.append(candidate)
            elif not at_first:
                group = candidate
                break
        if group is None:
            group = Group(platoon, self._founded)
            self._founded += 1
        news = group.add(platoon, extends=group is extends)
        merged: list[Group] = []
        if self._index(group):
            group, merged = self._merge_twins(group)
        return Placement(group, news, merged, [other for other in split if other in self.groups])

    def remove(self, group: Group) -> None:
        self._unlink(group, self.groups.pop(group))

    def _alike(self, objects: Set[str], start: float, end: float) -> list[Group]:
        nearby = set().union(*(self._by_object.get(name, ()) for name in objects))
        likeness = {group: group.likeness(objects, start, end) for group in nearby}
        alike = [group for group in nearby if likeness[group]]
        return sorted(alike, key=lambda group: (-likeness[group], group.number))

    def _merge_twins(self, group: Group) -> tuple[Group, list[Group]]:
        """Groups whose cores have grown alike become one, under the id of the oldest."""
        merged = []
        while twin := next(
            (o for o in self._alike(group.core, group.start, group.end) if _twins(group, o)), None
        ):
            group, younger = sorted((group, twin), key=lambda each: each.number)
            group.merge(younger)
            self.remove(younger)
            self._index(group)
            merged.append(younger)
        return group, merged

    def _index(self, group: Group) -> bool:
        """File the group under its core, and tell whether that has changed."""
        before = self.groups.get(group, frozenset())
        if before == group.core:
            return False
        self._unlink(group, before - group.core)
        for name in group.core - before:
            self._by_object.setdefault(name, set()).add(group)
        self.groups[group] = group.core
        return True

    def _unlink(self, group: Group, objects: Set[str]) -> None:
        for name in objects:
            self._by_object[name].remove(group)
            if not self._by_object[name]:
                del self._by_object[name]


def _twins(one: Group, other: Group) -> bool:
    return (
        one is not other
        and 2 * len(one.core & other.core) >= max(len(one.core), len(other.core))
        and not any(one.parted_from(other.core, other.start, other.end))
        and not any(other.parted_from(one.core, one.start, one.end))
    )
