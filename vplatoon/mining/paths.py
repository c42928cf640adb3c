"""Put sightings in order, and link them into objects' paths and cameras' histories."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from ..table import Labels
from .compiling import tight_entry_point
from .layout import CAMERA_TAIL, NO_LATER_ROW, NO_ROW, Array
from .search.sorting import sort_keys

_ROWS_A_NAME = 64


def in_text_order(*columns: Labels) -> Labels:
    """The columns end to end, coded by the order of their names as text."""
    # Finding the unused names takes a pass over the rows, which a few names are not worth.
    parts = [c if len(c.names) * _ROWS_A_NAME <= len(c.codes) else c.trimmed() for c in columns]
    names = sorted(dict.fromkeys(chain.from_iterable(part.names for part in parts)))
    rank = dict(zip(names, range(len(names)), strict=True)).__getitem__
    codes = [np.fromiter(map(rank, part.names), np.int32).take(part.codes) for part in parts]
    return Labels(np.concatenate(codes), names)


@tight_entry_point
def settle_ties(time: Array, objects: Array, cameras: Array, keys: Array) -> int:
    """Sort equal times by camera and object, move the distinct rows to the front, and count them.

    `keys` is room for as many 64-bit numbers as there are rows.
    """
    count = low = 0
    while low < len(time):
        tied = 0
        while low + tied < len(time) and time[low + tied] == time[low]:
            keys[tied] = np.int64(cameras[low + tied]) << 32 | objects[low + tied]
            tied += 1
        sort_keys(keys, 0, tied)
        for place in range(tied):
            if place == 0 or keys[place] != keys[place - 1]:
                time[count] = time[low]
                cameras[count], objects[count] = keys[place] >> 32, keys[place] & 0xFFFFFFFF
                count += 1
        low += tied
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
