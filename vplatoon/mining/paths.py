"""Put sightings in order, and link them into objects' paths and cameras' histories."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..table import Labels, SightingTable
from .compiling import tight_entry_point
from .layout import CAMERA_TAIL, NO_LATER_ROW, NO_ROW, Array
from .search.sorting import sort_keys

_RANKS = np.dtype([("object", "i4"), ("camera", "i4")][:: 1 if np.little_endian else -1])


class Ordered(NamedTuple):
    """Distinct sightings by enter, camera and object. Codes are ranks of the ids as text."""

    time: Array
    object: Labels
    camera: Labels


def put_in_order(table: SightingTable) -> Ordered:
    """Sort one site's sightings and drop repeats. The result ignores their arrival order."""
    objects, cameras = table.object.trimmed(), table.camera.trimmed()
    object_ranks, object_names = text_ranks(objects.names)
    camera_ranks, camera_names = text_ranks(cameras.names)
    time = np.array(table.enter, np.int64)
    # Seen as one 64-bit key, a pair of ranks sorts by camera and then by object.
    ranks = np.empty(len(time), _RANKS)
    ranks["camera"], ranks["object"] = camera_ranks[cameras.codes], object_ranks[objects.codes]
    keys = ranks.view(np.int64)
    if (time[1:] < time[:-1]).any():
        order = np.argsort(time)
        time, keys = time[order], keys[order]
    count = _settle_ties(time, keys)
    ranks = keys[:count].view(_RANKS)
    return Ordered(
        time[:count],
        Labels(ranks["object"].copy(), object_names),
        Labels(ranks["camera"].copy(), camera_names),
    )


def text_ranks(names: Sequence[str]) -> tuple[Array, list[str]]:
    """Each name's place in text order, and the names in that order."""
    order = sorted(range(len(names)), key=names.__getitem__)
    ranks = np.empty(len(names), np.int32)
    ranks[order] = np.arange(len(names))
    return ranks, [names[code] for code in order]


@tight_entry_point
def _settle_ties(time: Array, keys: Array) -> int:
    """Sort the keys of equal times, move the distinct pairs to the front, and count them."""
    count = low = 0
    while low < len(time):
        high = low + 1
        while high < len(time) and time[high] == time[low]:
            high += 1
        sort_keys(keys, low, high)
        for index in range(low, high):
            if index == low or keys[index] != keys[count - 1]:
                time[count], keys[count] = time[index], keys[index]
                count += 1
        low = high
    return count


class Tails(NamedTuple):
    """Where new rows are attached: each object's last row, and each camera's last window."""

    objects: Array
    cameras: Array


@tight_entry_point
def append_rows(
    rows: Array, first: int, columns: tuple[Array, Array, Array], tails: Tails, eps: int
) -> None:
    """Write ordered columns of time, object and camera to `rows[first:]`, and link them."""
    times, objects, cameras = columns
    for offset in range(len(times)):
        index = first + offset
        row = rows[index]
        row.time, row.object, row.camera = times[offset], objects[offset], cameras[offset]
        row.after = row.camera_after = NO_LATER_ROW
        row.overloaded = 0
        row.before = tails.objects[row.object]
        tails.objects[row.object] = index
        if row.before != NO_ROW:
            rows[row.before].after = index
        tail = tails.cameras[row.camera]
        row.camera_before, row.crowd = tail.last, 1
        if tail.last == NO_ROW:
            tail.first = index
        else:
            rows[tail.last].camera_after = index
            row.crowd += rows[tail.last].crowd
        tail.last = index
        while row.time - rows[tail.first].time > eps:
            tail.first = rows[tail.first].camera_after
            row.crowd -= 1


def new_tails(objects: int, cameras: int) -> Tails:
    return Tails(np.full(objects, NO_ROW, np.int32), np.full(cameras, NO_ROW, CAMERA_TAIL))
