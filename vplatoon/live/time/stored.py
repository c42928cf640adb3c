"""The stored form of a watermark. Numbers in bulk are little-endian 64-bit integers."""

import msgspec
import numpy as np

from ...mining.layout import Array
from ...model import Params
from ...table import Labels, SightingTable
from .hold import Held
from .polls import Polls, heard, new_poll, seats, tallied
from .vote import WINDOW, Poll
from .watermark import Timeline, Watermark


class StoredTime(msgspec.Struct):
    """Each poll is its cameras, its window and its tally."""

    timeline: Timeline
    cameras: list[str]
    pooled: list[bytes]
    sources: dict[int, list[bytes]]
    held_objects: list[str]
    held_cameras: list[str]
    held: bytes
    latest_released: int

    @classmethod
    def of(cls, watermark: Watermark) -> "StoredTime":
        """All that a watermark needs to go on with the very same verdicts."""
        polls, (table, *more) = watermark.polls, watermark.hold.everything()
        objects, cameras = table.object.trimmed(), table.camera.trimmed()

        def packed(poll: Poll) -> list[bytes]:
            arrays = poll.cameras[: len(polls.cameras)], poll.window, poll.tally
            return [_pack(array.view(np.int64)) for array in arrays]

        return cls(
            watermark.state,
            list(polls.cameras),
            packed(polls.pooled),
            {source: packed(poll) for source, poll in polls.sources.items()},
            list(objects.names),
            list(cameras.names),
            _pack(np.array([objects.codes, cameras.codes, table.enter, table.exit, *more])),
            watermark.hold.latest,
        )

    def watermark(self, site: str, params: Params) -> Watermark:
        """Raises `ValueError` if the parts do not fit together."""
        polls, room = Polls(), len(self.cameras)
        polls.cameras = {name: code for code, name in enumerate(self.cameras)}
        polls.pooled = _poll(self.pooled, room)
        polls.sources = {source: _poll(data, room) for source, data in self.sources.items()}
        for poll in polls.sources.values():
            _check_window(poll)
        objects, cameras, enter, exit, *more = _unpack(self.held).reshape(7, -1)
        labels = _labels(objects, self.held_objects), _labels(cameras, self.held_cameras)
        watermark = Watermark(params, self.timeline, polls)
        watermark.hold.add(Held(SightingTable.build(*labels, enter, exit, site), *more))
        watermark.hold.latest = self.latest_released
        return watermark


def _pack(numbers: Array) -> bytes:
    return numbers.astype("<i8").tobytes()


def _unpack(data: bytes) -> Array:
    return np.frombuffer(data, "<i8").astype(np.int64)


def _labels(codes: Array, names: list[str]) -> Labels:
    if ((codes < 0) | (codes >= len(names))).any():
        raise ValueError("a code has no name")
    return Labels(codes.astype(np.int32), names)


def _poll(data: list[bytes], room: int) -> Poll:
    poll = new_poll(room)
    for array, stored in zip((poll.cameras, poll.window, poll.tally), data, strict=True):
        numbers = _unpack(stored)
        array.view(np.int64)[: len(numbers)] = numbers
    everyone, lately = heard(poll)["reading"], heard(poll, lately=True)["reading"]
    poll.tally["cameras"], poll.tally["lately"] = len(everyone), len(lately)
    poll.ranked[: len(everyone)], poll.recent[: len(lately)] = np.sort(everyone), np.sort(lately)
    numbers = poll.cameras["heard"]
    if not 0 <= numbers.min(initial=0) <= numbers.max(initial=0) <= tallied(poll, "count"):
        raise ValueError("a camera's number is out of range")
    return poll


def _check_window(poll: Poll) -> None:
    """The compiled vote checks no index, so a damaged snapshot must not reach it."""
    codes, numbers = seats(poll)["camera"], poll.cameras["heard"]
    lately = np.flatnonzero(numbers > max(tallied(poll, "count") - WINDOW, 0))
    is_seated = poll.window["camera"][numbers[lately] % WINDOW] == lately
    if not is_seated.all() or not np.isin(codes, lately).all():
        raise ValueError("the cameras do not fit the window")
