"""Sightings as the values of records: arrays of JSON objects, one site to a record."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, repeat
from typing import Any

import msgspec

from vplatoon.errors import InputError
from vplatoon.model import DEFAULT_SITE, Sighting
from vplatoon.table import NO_EXIT, Labels, SightingTable
from vplatoon.times import MICROS

ROWS_PER_RECORD = 1000
_ROWS_AT_ONCE = 20 * ROWS_PER_RECORD

_encode = msgspec.json.Encoder().encode


class _Unchecked(msgspec.Struct, omit_defaults=True, gc=False):
    """A `Sighting` without its checks, which the rows of a table have passed."""

    object: str
    camera: str
    enter: float
    exit: float | None = None
    site: str = DEFAULT_SITE


def packed(sightings: Any, room: int) -> Iterator[tuple[bytes, bytes]]:
    """Each record's key and value, of at most `room` bytes together unless it holds one row."""
    for table in _tables(sightings):
        for site, rows in table.by_site():
            key = site.encode()
            # A record at a time, so that its rows are still in the cache when they are encoded.
            for low in range(0, len(rows), ROWS_PER_RECORD):
                part = _rows(rows.take(slice(low, low + ROWS_PER_RECORD)), site)
                yield from zip(repeat(key), _values(part, room - len(key)))


def _tables(sightings: Any) -> Iterator[SightingTable]:
    if isinstance(sightings, SightingTable):
        for low in range(0, len(sightings), _ROWS_AT_ONCE):
            yield sightings.take(slice(low, low + _ROWS_AT_ONCE))
        return
    rows = map(_sighting, [sightings] if isinstance(sightings, Sighting | Mapping) else sightings)
    while len(table := SightingTable.of(islice(rows, _ROWS_AT_ONCE))):
        yield table


def _sighting(row: Any) -> Sighting:
    try:
        return row if isinstance(row, Sighting) else Sighting(**row)
    except TypeError as error:
        raise InputError(f"not a sighting: {error}") from error


def _rows(table: SightingTable, site: str) -> list[_Unchecked]:
    enters = (table.enter / MICROS).tolist()
    exits: Iterable[float | None] = repeat(None)
    if not (unknown := table.exit == NO_EXIT).all():
        seconds = (table.exit / MICROS).astype(object)
        seconds[unknown] = None
        exits = seconds.tolist()
    # msgspec leaves a field out only if it is the very object that is its default.
    sites = repeat(DEFAULT_SITE if site == DEFAULT_SITE else site)
    return list(map(_Unchecked, _names(table.object), _names(table.camera), enters, exits, sites))


def _names(labels: Labels) -> Iterator[str]:
    return map(labels.names.__getitem__, labels.codes.tolist())


def _values(rows: list[_Unchecked], room: int) -> Iterator[bytes]:
    if len(value := _encode(rows)) <= room or len(rows) == 1:
        yield value
    else:
        yield from _values(rows[: len(rows) // 2], room)
        yield from _values(rows[len(rows) // 2 :], room)
