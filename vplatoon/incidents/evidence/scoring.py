"""The score of a platoon: that of the best subgroup in it, from the evidence for its pairs."""

from typing import NamedTuple

import numpy as np

from ...mining.columns.platoons import PlatoonTable
from ...mining.columns.ragged import Array
from ...mining.compiling import entry_point, kernel
from ...mining.layout import record
from .legs import LEG
from .pairs import PAIR, Memos, pair_evidence
from .window import NO_ROW, Window, find, forget_old_rows, insert

IGNORED = -1
#: A larger platoon is judged by this many of its members.
MOST_MEMBERS = 48
#: So many of a platoon's latest steps are added to the traffic, where they are not in it.
ADDED_STEPS = 64

#: A member's tie to a group is its best pair's evidence. That for the group is this much the mean
#: of its ties, and else the weakest. But the others lend the weakest at most so many times its
#: own, or a true pair would carry any stranger.
MEAN_WEIGHT, MOST_LENT = 0.5, 0.6
#: n followers count as n to this power, and not as n: one red light holds them all together...
SIZE_POWER = 0.8
#: ...and past this much evidence a group is beyond doubt, and size adds no more.
BEYOND_DOUBT = 8.0
#: These put the evidence on the scale of scores.
GAIN, OFFSET = 1.6, -0.4
#: The tight subgroup is the largest that scores this share of the best.
NEARLY_BEST = 0.95


class Batch(NamedTuple):
    """Platoons as the kernel takes them. Each has its time, and its least size for a subgroup."""

    as_of: Array
    fewest: Array
    vehicles: Array
    vehicle_offsets: Array
    cameras: Array
    camera_offsets: Array
    passes: Array
    pass_offsets: Array
    #: The most rows that any of the platoons can add to the window.
    most_passes: int

    @classmethod
    def of(
        cls, platoons: PlatoonTable, cameras: Array, vehicles: Array, as_of: Array, fewest: Array
    ) -> "Batch":
        columns = as_of, fewest, vehicles, platoons.object_offsets, cameras, platoons.route_offsets
        columns += platoons.passes, platoons.pass_offsets  # type: ignore[assignment]
        most = (platoons.sizes * np.minimum(platoons.steps, ADDED_STEPS)).max(initial=0)
        return cls._make([*(np.ascontiguousarray(c, np.int64) for c in columns), int(most)])


class Verdicts(NamedTuple):
    """Each platoon's score, which of its objects earned it, and their mean sightings so far."""

    score: Array
    is_tight: Array
    seen: Array

    @classmethod
    def blank(cls, platoons: PlatoonTable) -> "Verdicts":
        count = len(platoons)
        return cls(np.zeros(count), np.zeros(len(platoons.objects.codes), np.bool_), np.ones(count))


_MEMBER = record(place="i8", row="i8", tie="f8", joined_at="i8")


class ScoringRoom(NamedTuple):
    """Working room. A member's `joined_at` is the size of the first subgroup that holds it."""

    members: Array
    evidence: Array
    scores: Array
    memos: Memos

    @classmethod
    def of(cls, batch: Batch, window: Window) -> "ScoringRoom":
        slots = 1 << min(len(batch.passes).bit_length() + 3, 16)
        trail = np.empty((len(window.rows), 2), np.int64)
        memos = Memos(np.zeros(slots, PAIR), np.zeros(max(slots // 4, 1), LEG), trail)
        evidence = np.empty((MOST_MEMBERS, MOST_MEMBERS))
        return cls(np.empty(MOST_MEMBERS, _MEMBER), evidence, np.empty(MOST_MEMBERS + 1), memos)


@entry_point
def judge_platoons(
    window: Window,
    due: Array,
    taken: int,
    batch: Batch,
    judged: int,
    room: ScoringRoom,
    out: Verdicts,
) -> tuple[int, int]:
    """Take in sightings and judge platoons, in order of time, until all are done or room runs out.

    Returns how many platoons are judged, and how many sightings taken.
    """
    extent = window.extent[0]
    while extent.end + batch.most_passes < len(window.rows):
        is_last = judged == len(batch.as_of)
        if taken < len(due) and (is_last or due[taken].known < batch.as_of[judged]):
            new = due[taken]
            extent.version += new.known > new.time
            insert(window, new.vehicle, new.camera, new.time)
            forget_old_rows(window, new.time)
            taken += 1
        elif is_last:
            break
        else:
            count = _gather_members(window, batch, judged, room.members)
            if count >= min(batch.fewest[judged], MOST_MEMBERS):
                _score_subgroups(count, _weigh_pairs(window, count, room), room)
                _choose_subgroup(window, batch, judged, count, room, out)
            forget_old_rows(window, batch.as_of[judged])
            judged += 1
    return judged, taken


@kernel
def _gather_members(window: Window, batch: Batch, platoon: int, members: Array) -> int:
    """Note each member's row at the last step, and add the passes that the window lacks."""
    first = batch.vehicle_offsets[platoon]
    size = batch.vehicle_offsets[platoon + 1] - first
    route = batch.camera_offsets[platoon]
    steps, count = batch.camera_offsets[platoon + 1] - route, 0
    for member in range(size):
        vehicle = batch.vehicles[first + member]
        if vehicle == IGNORED or count == MOST_MEMBERS:
            continue
        later = window.by_vehicle.last[vehicle]
        for step in range(steps - 1, max(steps - ADDED_STEPS, 0) - 1, -1):
            time = batch.passes[batch.pass_offsets[platoon] + step * size + member]
            row = find(window, later, batch.cameras[route + step], time)
            if row == NO_ROW:
                row = insert(window, vehicle, batch.cameras[route + step], time)
                window.extent[0].version += row != NO_ROW
            if step == steps - 1:
                members[count].place, members[count].row = first + member, row
            later = row
        count += 1
    return count


@kernel
def _weigh_pairs(window: Window, count: int, room: ScoringRoom) -> int:
    """Find the evidence for each pair of members, and return a member of the best pair."""
    members, best, founder = room.members, -np.inf, 0
    for one in range(count):
        members[one].tie, members[one].joined_at = -np.inf, 0
        for other in range(one):
            value = pair_evidence(window, members[one].row, members[other].row, room.memos)
            room.evidence[one, other] = room.evidence[other, one] = value
            if value > best:
                best, founder = value, one
    return founder


@kernel
def _score_subgroups(count: int, newest: int, room: ScoringRoom) -> None:
    """Grow a group from one member, always by the one most tied to it, and score each size."""
    members, total, weakest = room.members, 0.0, np.inf
    members[newest].joined_at = 1
    for size in range(2, count + 1):
        joined, tie = newest, -np.inf
        for index in range(count):
            member = members[index]
            if not member.joined_at:
                member.tie = max(member.tie, room.evidence[index, joined])
                if member.tie > tie:
                    newest, tie = index, member.tie
        members[newest].joined_at, total, weakest = size, total + tie, min(weakest, tie)
        lent = MEAN_WEIGHT * (total / (size - 1) - weakest)
        evidence = weakest + min(lent, MOST_LENT * max(weakest, 0.0))
        for_size = ((size - 1) ** SIZE_POWER - 1) * min(max(evidence, 0.0), BEYOND_DOUBT)
        room.scores[size] = max(GAIN * (evidence + for_size) + OFFSET, 0.0)


@kernel
def _choose_subgroup(
    window: Window, batch: Batch, platoon: int, count: int, room: ScoringRoom, out: Verdicts
) -> None:
    best, size, seen = 0.0, count, 0
    for smaller in range(min(batch.fewest[platoon], count), count + 1):
        best = max(best, room.scores[smaller])
    while room.scores[size] < NEARLY_BEST * best:
        size -= 1
    for index in range(count):
        member = room.members[index]
        if member.joined_at <= size:
            out.is_tight[member.place] = True
            seen += 1 if member.row == NO_ROW else window.rows[member.row].place + 1
    if count == MOST_MEMBERS and 2 * size > count:  # those who were looked at speak for the rest
        for place in range(batch.vehicle_offsets[platoon], batch.vehicle_offsets[platoon + 1]):
            out.is_tight[place] = batch.vehicles[place] != IGNORED
    out.score[platoon], out.seen[platoon] = int(best * 10 + 0.5) / 10, seen / size
