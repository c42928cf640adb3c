"""Platoons by brute force, straight from their definition. Imports nothing from the miner.

A sighting here is a tuple (object, camera, enter) of one site. Use enters that floats add
exactly, such as whole seconds and quarters.
"""

import math
from collections import defaultdict
from itertools import combinations, pairwise, product
from typing import NamedTuple


class Rules(NamedTuple):
    m: int = 3
    k: int = 3
    d: int = 3
    eps: float = 60
    max_gap: float = 900


class Found(NamedTuple):
    objects: tuple
    route: tuple
    start: float
    end: float


def key(platoon):
    """A platoon or an alert of the miner's, in the form of the oracle's answers."""
    return Found(tuple(platoon.objects), tuple(platoon.route), platoon.start, platoon.end)


def paths_of(sightings):
    """Each object's distinct (enter, camera) pairs, by enter and then by camera as text."""
    paths = defaultdict(set)
    for name, camera, enter in sightings:
        paths[name].add((enter, camera))
    return {name: sorted(path) for name, path in paths.items()}


def may_follow(path, before, after, rules):
    """Whether two places on a path can be consecutive steps."""
    between = path[before : after + 1]
    in_one_trip = all(b[0] - a[0] <= rules.max_gap for a, b in pairwise(between))
    return before < after <= before + rules.d + 1 and in_one_trip


def steps_of(paths, eps):
    """Every way for the paths to be at one camera together: (places, camera, first, last)."""
    for camera in {camera for _, camera in paths[0]}:
        visits = [[i for i, (_, seen) in enumerate(path) if seen == camera] for path in paths]
        for places in product(*visits):
            enters = [path[place][0] for path, place in zip(paths, places, strict=True)]
            if max(enters) - min(enters) <= eps:
                yield places, camera, min(enters), max(enters)


def platoons_of_group(group, paths, rules):
    """Every platoon of exactly these objects, maximal or not."""
    steps = sorted(steps_of(paths, rules.eps))
    routes_ending_at, found = {}, set()
    for places, camera, first, last in steps:
        routes = {((camera,), first)}
        for earlier, before in routes_ending_at.items():
            moves = zip(paths, earlier, places, strict=True)
            if all(may_follow(path, a, b, rules) for path, a, b in moves):
                routes |= {((*route, camera), start) for route, start in before}
        routes_ending_at[places] = routes
        found |= {Found(group, r, start, last) for r, start in routes if len(r) >= rules.k}
    return found


def all_platoons(sightings, rules):
    paths, found = paths_of(sightings), set()
    for size in range(rules.m, len(paths) + 1):
        for group in combinations(sorted(paths), size):
            found |= platoons_of_group(group, [paths[name] for name in group], rules)
    return found


def is_subsequence(short, long):
    rest = iter(long)
    return all(camera in rest for camera in short)


def dominates(q, p):
    return (
        q != p
        and q.start <= p.start
        and p.end <= q.end
        and set(p.objects) <= set(q.objects)
        and is_subsequence(p.route, q.route)
    )


def maximal(platoons):
    """Dominance is transitive, and whatever dominates a platoon sorts before it here."""
    kept = []
    for p in sorted(platoons, key=lambda p: (-len(p.objects), -len(p.route), p.start - p.end)):
        if not any(dominates(q, p) for q in kept):
            kept.append(p)
    return set(kept)


def answer(sightings, rules):
    """The set of maximal platoons. `rules` is anything with the attributes of `Rules`."""
    return maximal(all_platoons(sightings, rules))


def check_witness(platoon, sightings, rules):
    """Fail unless `platoon.passes` are real sightings that meet every part of the definition."""
    check_witnesses([platoon], sightings, rules)


def check_witnesses(platoons, sightings, rules):
    paths = paths_of(sightings)
    places = {name: {seen: i for i, seen in enumerate(path)} for name, path in paths.items()}
    for platoon in platoons:
        objects, route, passes = platoon.objects, platoon.route, platoon.passes
        assert list(objects) == sorted(set(objects)), platoon
        assert len(objects) >= rules.m, platoon
        assert len(route) == len(passes) >= rules.k, platoon
        assert (platoon.start, platoon.end) == (min(passes[0]), max(passes[-1])), platoon
        assert all(round(max(step) - min(step), 6) <= rules.eps for step in passes), platoon
        for name, enters in zip(objects, zip(*passes, strict=True), strict=True):
            own = [places[name].get(seen) for seen in zip(enters, route, strict=True)]
            assert None not in own, platoon
            assert all(may_follow(paths[name], a, b, rules) for a, b in pairwise(own)), platoon


def last_together(objects, sightings, eps):
    """The latest enter of the last time that all the objects were at one camera within eps."""
    paths = paths_of(sightings)
    steps = steps_of([paths[name] for name in objects], eps)
    return max((last for *_, last in steps), default=-math.inf)
