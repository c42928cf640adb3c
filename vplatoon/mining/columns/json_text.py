"""Platoons and alerts from columns to JSON, byte for byte as msgspec writes their objects."""

from typing import NamedTuple

import msgspec
import numpy as np

from ...model import ALERT_SCHEMA
from ...table import Labels
from ..compiling import kernel, tight_entry_point
from .ragged import Array
from .text import (
    CLOSE_LIST,
    COMMA,
    NEW_LINE,
    NUMBER_ROOM,
    OPEN_LIST,
    QUOTE,
    literal,
    put,
    put_time,
    put_whole,
)

#: The kinds of alert. Those from `RETRACTED` on carry no platoon.
PLATOON, CLOSED, RETRACTED, OVERLOAD, END = range(5)

_PLATOON_ALERT = literal(f'{{"type":"platoon","schema":{ALERT_SCHEMA},"site":')
_CLOSED_ALERT = literal(f'{{"type":"closed","schema":{ALERT_SCHEMA},"site":')
_FIRST_ID = literal('{"id":')
_SITE, _SEQ, _AS_OF, _ID, _OBJECTS, _ROUTE, _START, _END, _PASSES, _REPLACES = (
    literal(f',"{field}":')
    for field in "site seq as_of id objects route start end passes replaces".split()  # noqa: SIM905
)
_LINE_END = literal("}\n")
#: More than a line's field names, brackets and single numbers take.
_LINE_ROOM = 256


class Words(NamedTuple):
    """Values as JSON, a line each: value i is at `text[offsets[i] : offsets[i + 1] - 1]`."""

    text: Array
    offsets: Array
    longest: int

    @classmethod
    def of(cls, values: object) -> "Words":
        text = np.frombuffer(msgspec.json.Encoder().encode_lines(values), np.uint8)  # type: ignore[arg-type]
        offsets = np.concatenate(([0], np.flatnonzero(text == NEW_LINE) + 1))
        return cls(text, offsets, int((offsets[1:] - offsets[:-1]).max(initial=0)))


class Spelt(NamedTuple):
    """A column of names, ready to be written."""

    codes: Array
    words: Words

    @classmethod
    def of(cls, labels: Labels) -> "Spelt":
        codes, names = labels.trimmed() if len(labels.names) > len(labels.codes) else labels
        return cls(np.ascontiguousarray(codes, np.int32), Words.of(names))


class PlatoonArrays(NamedTuple):
    """A `PlatoonTable` as kernels take it."""

    site: Spelt
    start: Array
    end: Array
    objects: Spelt
    object_offsets: Array
    route: Spelt
    route_offsets: Array
    passes: Array
    pass_offsets: Array

    def room(self, rows: slice | Array, with_passes: bool = True) -> int:
        """No fewer bytes than these platoons take as lines, apart from their ids."""
        sizes = self.object_offsets[1:][rows] - self.object_offsets[:-1][rows]
        steps = self.route_offsets[1:][rows] - self.route_offsets[:-1][rows]
        return int(
            len(sizes) * (_LINE_ROOM + self.site.words.longest)
            + sizes.sum() * self.objects.words.longest
            + steps.sum() * (self.route.words.longest + 2)
            + (sizes @ steps * NUMBER_ROOM if with_passes else 0)
        )


class AlertArrays(NamedTuple):
    """An `AlertTable` as kernels take it. `row` is a place in `others` if there is no platoon."""

    kind: Array
    site: Spelt
    seq: Array
    as_of: Array
    row: Array
    replaces: Array
    replaces_offsets: Array
    others: Words


def id_bytes(ids: Array) -> Array:
    """A column of ids with a row of bytes for each."""
    return np.ascontiguousarray(ids).view(np.uint8).reshape(len(ids), ids.itemsize)


def identity_texts(platoons: PlatoonArrays, part: slice) -> tuple[Array, Array]:
    """What `model.platoon_id` hashes, for each platoon, and the offsets of those texts."""
    out = np.empty(platoons.room(part, with_passes=False), np.uint8)
    offsets = np.zeros(part.stop - part.start + 1, np.int64)
    _put_identities(platoons, part.start, out, offsets)
    return out, offsets


def platoon_lines(platoons: PlatoonArrays, ids: Array, part: slice) -> bytes:
    """Some of the platoons as JSON Lines, given the `id_bytes` of just those."""
    out = np.empty(platoons.room(part) + ids.size, np.uint8)
    return out[: _put_platoons(platoons, ids, part.start, out)].tobytes()


def alert_lines(alerts: AlertArrays, platoons: PlatoonArrays, ids: Array, part: slice) -> bytes:
    """Some of the alerts as JSON Lines, given the `id_bytes` of all the platoons."""
    rows = alerts.row[part][alerts.kind[part] < RETRACTED]
    replaced = alerts.replaces_offsets[part.stop] - alerts.replaces_offsets[part.start]
    room = platoons.room(rows) + len(rows) * (alerts.site.words.longest + ids.shape[1])
    room += replaced * (alerts.replaces.shape[1] + 3) + len(alerts.others.text)
    out = np.empty(room, np.uint8)
    return out[: _put_alerts(alerts, platoons, ids, (part.start, part.stop), out)].tobytes()


@tight_entry_point
def _put_identities(platoons: PlatoonArrays, first: int, out: Array, offsets: Array) -> None:
    at = 0
    for row in range(first, first + len(offsets) - 1):
        out[at] = OPEN_LIST
        at = _put_word(out, at + 1, platoons.site.words, platoons.site.codes[row])
        out[at] = COMMA
        at = _put_names(out, at + 1, platoons.objects, platoons.object_offsets, row)
        out[at] = COMMA
        at = _put_names(out, at + 1, platoons.route, platoons.route_offsets, row)
        out[at] = COMMA
        at = put_whole(out, at + 1, platoons.start[row])
        out[at] = COMMA
        at = put_whole(out, at + 1, platoons.end[row])
        out[at] = CLOSE_LIST
        offsets[row - first + 1] = at = at + 1


@tight_entry_point
def _put_platoons(platoons: PlatoonArrays, ids: Array, first: int, out: Array) -> int:
    at = 0
    for row in range(first, first + len(ids)):
        at = _put_id(out, put(out, at, _FIRST_ID), ids, row - first)
        at = _put_word(out, put(out, at, _SITE), platoons.site.words, platoons.site.codes[row])
        at = put(out, _put_body(out, at, platoons, row), _LINE_END)
    return at


@tight_entry_point
def _put_alerts(
    alerts: AlertArrays, platoons: PlatoonArrays, ids: Array, part: tuple[int, int], out: Array
) -> int:
    at = 0
    for index in range(part[0], part[1]):
        kind, row = alerts.kind[index], alerts.row[index]
        if kind >= RETRACTED:
            at = _put_word(out, at, alerts.others, row) + 1
            out[at - 1] = NEW_LINE
            continue
        at = put(out, at, _PLATOON_ALERT) if kind == PLATOON else put(out, at, _CLOSED_ALERT)
        at = _put_word(out, at, alerts.site.words, alerts.site.codes[index])
        at = put_whole(out, put(out, at, _SEQ), alerts.seq[index])
        at = put_time(out, put(out, at, _AS_OF), alerts.as_of[index])
        at = _put_body(out, _put_id(out, put(out, at, _ID), ids, row), platoons, row)
        if kind == PLATOON:
            at = opening = put(out, at, _REPLACES)
            for old in range(alerts.replaces_offsets[index], alerts.replaces_offsets[index + 1]):
                out[at] = COMMA
                at = _put_id(out, at + 1, alerts.replaces, old)
            at = _bracket(out, opening, at)
        at = put(out, at, _LINE_END)
    return at


@kernel
def _put_body(out: Array, at: int, platoons: PlatoonArrays, row: int) -> int:
    """The fields from `objects` to `passes`."""
    at = _put_names(out, put(out, at, _OBJECTS), platoons.objects, platoons.object_offsets, row)
    at = _put_names(out, put(out, at, _ROUTE), platoons.route, platoons.route_offsets, row)
    at = put_time(out, put(out, at, _START), platoons.start[row])
    at = put_time(out, put(out, at, _END), platoons.end[row])
    at = opening = put(out, at, _PASSES)
    size = platoons.object_offsets[row + 1] - platoons.object_offsets[row]
    low = platoons.pass_offsets[row]
    while low < platoons.pass_offsets[row + 1]:
        out[at] = COMMA
        at = step_opening = at + 1
        for place in range(low, low + size):
            out[at] = COMMA
            at = put_time(out, at + 1, platoons.passes[place])
        at, low = _bracket(out, step_opening, at), low + size
    return _bracket(out, opening, at)


@kernel
def _put_names(out: Array, at: int, names: Spelt, offsets: Array, row: int) -> int:
    opening = at
    for place in range(offsets[row], offsets[row + 1]):
        out[at] = COMMA
        at = _put_word(out, at + 1, names.words, names.codes[place])
    return _bracket(out, opening, at)


@kernel
def _bracket(out: Array, opening: int, at: int) -> int:
    """Make a list of the items written since `opening`, each with a comma before it."""
    at += at == opening
    out[opening], out[at] = OPEN_LIST, CLOSE_LIST
    return at + 1


@kernel
def _put_word(out: Array, at: int, words: Words, code: int) -> int:
    place, stop = words.offsets[code], words.offsets[code + 1] - 1
    while place < stop:
        out[at] = words.text[place]
        at, place = at + 1, place + 1
    return at


@kernel
def _put_id(out: Array, at: int, ids: Array, row: int) -> int:
    out[at] = QUOTE
    at = put(out, at + 1, ids[row])
    while out[at - 1] == 0:
        at -= 1
    out[at] = QUOTE
    return at + 1
