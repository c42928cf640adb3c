"""Kafka records and tracker messages as sightings."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import DEFAULT_SITE, Reject
from ..table import Labels, SightingTable
from .cells.time_columns import TimeReader
from .chunk import Chunk, Flaw, text_column, time_column
from .files.headers import SIGHTING_ROLES
from .files.json_tables import Messages, ObjectRows, as_record, parse, unwrapped
from .options import InputOptions
from .sightings import Sightings, join_dates, to_sightings
from .trackers.feed import Pass, TrackerFeed
from .trackers.vendors import VENDORS, vendor_of

#: A reject keeps this much of its record.
LONGEST_QUOTE = 65_536


class Decoded(NamedTuple):
    """Sightings and rejects in record order, each with the index of its record."""

    table: SightingTable
    origins: NDArray[np.int64]
    rejects: list[tuple[int, Reject]]
    skipped: int


class _Row(msgspec.Struct, gc=False):
    """Our own schema, which decodes several times faster than a dictionary."""

    object: str | int
    camera: str | int
    enter: int | float | str
    exit: int | float | str | None = None
    site: str | int | None = None


_decode_rows = msgspec.json.Decoder(_Row | list[_Row]).decode


class RecordDecoder:
    """Decodes one ordered feed. How its records are cut into calls changes nothing."""

    def __init__(self, options: InputOptions, snapshot: bytes | None = None) -> None:
        self._options, self._feed = options, TrackerFeed(options, snapshot)
        self._vendor = VENDORS.get(options.format)
        self._objects = ObjectRows(SIGHTING_ROLES, options.columns)
        self._times = TimeReader(options, "s", strict=False)
        self.reasons: Counter[str] = Counter()
        self.held_from: int | None = None

    def pass_time(self, seconds: float) -> Decoded:
        return self.decode([])

    def release(self) -> Decoded:
        return self.decode([])

    def snapshot(self) -> bytes:
        return self._feed.snapshot()

    def decode(
        self, values: Sequence[bytes | None], offsets: Sequence[int] | None = None
    ) -> Decoded:
        rows: list[_Row] = []
        origins: list[int] = []
        others = Messages([], [], [])
        tombstones = sum(value is None for value in values)
        self.reasons.update({"tombstone": tombstones} if tombstones else {})
        for index, value in zip(offsets or range(len(values)), values, strict=True):
            if value is None:
                continue
            if (own := _own_rows(value)) is not None:
                rows += own
                origins += [index] * len(own)
                continue
            try:
                others.values.extend(messages := unwrapped(parse(value)))
                others.lines.extend([index] * len(messages))
            except InputError as error:
                quote = value[:LONGEST_QUOTE].decode(errors="backslashreplace")
                others.flaws.append(Flaw(index, str(error), quote))
        parts = [self._from_rows(rows, origins)] if rows else []
        if others.values or others.flaws or not parts:
            parts.append(self.interpret(others, str))
        table, lines, flaws, skipped, _ = _merged(parts)
        rejects = [(flaw.line, to_reject(flaw, None, self._options)) for flaw in flaws]
        return Decoded(table, lines, rejects, skipped + tombstones)

    def interpret(self, messages: Messages, where: Callable[[int], str]) -> Sightings:
        """Decoded messages, each from a tracker or else a row with the usual keys."""
        passes: list[Pass] = []
        origins: list[int] = []
        rows, flaws, skipped = Messages([], [], []), messages.flaws, 0
        for value, line in zip(messages.values, messages.lines, strict=True):
            vendor = vendor_of(value) if self._options.format == "auto" else self._vendor
            if vendor is None or (isinstance(value, dict) and "enter" in value):
                rows.values.append(value)
                rows.lines.append(line)
                continue
            try:
                new, unread = self._feed.read(vendor, value)
            except InputError as error:
                flaws.append(Flaw(line, str(error), as_record(value)))
                continue
            passes += new
            origins += [line] * len(new)
            skipped += unread
        parts = [Sightings(self._table(passes), np.array(origins, np.int64), flaws, skipped, where)]
        for chunk in self._objects.chunks(rows, where) if rows.values else ():
            join_dates(chunk)
            parts.append(to_sightings(chunk, self._options, self._times, str))
        return _merged(parts)

    def _table(self, passes: list[Pass]) -> SightingTable:
        return SightingTable.build(
            Labels.of(each.object for each in passes),
            Labels.of(each.camera for each in passes),
            np.array([each.enter for each in passes], np.int64),
            np.array([each.exit for each in passes], np.int64),
            self._options.site or DEFAULT_SITE,
        )

    def _from_rows(self, rows: list[_Row], origins: list[int]) -> Sightings:
        columns = {
            "object": text_column([row.object for row in rows]),
            "camera": text_column([row.camera for row in rows]),
            "enter": time_column([row.enter for row in rows]),
            "exit": time_column([row.exit for row in rows]),
            "site": text_column([DEFAULT_SITE if row.site is None else row.site for row in rows]),
        }

        def record(index: int) -> str:
            return msgspec.json.encode(rows[index]).decode()

        chunk = Chunk(columns, {"object": "object"}, origins, record, str)
        return to_sightings(chunk, self._options, self._times, str)


def _own_rows(value: bytes) -> list[_Row] | None:
    try:
        rows = _decode_rows(value)
    except (ValueError, RecursionError):
        return None
    return rows if isinstance(rows, list) else [rows]


def _merged(parts: list[Sightings]) -> Sightings:
    flaws = sorted(flaw for part in parts for flaw in part.flaws)
    skipped = sum(part.skipped for part in parts)
    filled = [part for part in parts if len(part.table)] or parts[:1]
    table, lines = filled[0].table, filled[0].lines
    if len(filled) > 1:
        lines = np.concatenate([part.lines for part in filled])
        order = np.argsort(lines, kind="stable")
        table, lines = (
            SightingTable.concat([part.table for part in filled]).take(order),
            lines[order],
        )
    return Sightings(table, lines, flaws, skipped, parts[0].where)


def to_reject(flaw: Flaw, where: str | None, options: InputOptions) -> Reject:
    """With a key, the record is left out: a plate could stand anywhere in it."""
    record = "" if options.key else flaw.record[:LONGEST_QUOTE]
    detail, record = (
        text.encode(errors="backslashreplace").decode() for text in (flaw.detail, record)
    )
    return Reject("invalid", detail, record, options.site, where)
