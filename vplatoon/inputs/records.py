"""Kafka records as sightings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import DEFAULT_SITE, Reject
from ..table import Labels, SightingTable
from .chunk import LONGEST_QUOTE, Chunk, Flaw, Messages, text_column, time_column
from .decoding import Interpreter, flaws_of, from_passes, to_reject
from .files.foreign import foreign_format
from .files.text import as_text
from .findings import Findings
from .messages.framing import is_registered, unframed
from .messages.json_text import NOT_JSON, parse, read_json
from .options import InputOptions
from .sightings import RowReader, Sightings
from .survey import Survey

_NOT_JSON_SCHEMA = (
    "it has Schema Registry's header, and then Avro or protobuf, which vplatoon does not read; "
    "use the JSON Schema serializer"
)


class Decoded(NamedTuple):
    """Sightings and rejects in record order, each with the offset of its record."""

    table: SightingTable
    origins: NDArray[np.int64]
    rejects: list[tuple[int, Reject]]
    skipped: int


class _Row(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """Our own schema, which decodes several times faster than a dictionary.

    Any other key could change what the row means, so a row that has one is read the general way.
    """

    object: str | int
    camera: str | int
    enter: int | float | str
    exit: int | float | str | None = None
    site: str | int | None = None


_decode_rows = msgspec.json.Decoder(_Row | list[_Row]).decode
_OWN_NAMES = {field: field for field in _Row.__struct_fields__}


class RecordDecoder:
    """Decodes one ordered feed. How its records are cut into calls changes nothing.

    A pass whose plate may still be corrected is held back, and so is all that follows it. It comes
    from a later call, with the offset of the record that first named it.
    """

    def __init__(self, options: InputOptions, snapshot: bytes | None = None) -> None:
        self._options, self._findings = options, Findings(options.notify)
        self._findings.announces = True
        self._interpreter = Interpreter(options, self._findings, True, snapshot)
        self._rows = RowReader(options, self._findings, live=True)
        self._survey = Survey(self._findings, is_part=True)
        self._skipped = 0
        # Every record could bring the same note about its encoding.
        self._noting_once = replace(options, notify=self._findings.note)

    @property
    def reasons(self) -> Counter[str]:
        """How much this decoder has passed over, by reason."""
        return self._findings.reasons

    @property
    def held_from(self) -> int | None:
        """The offset of the oldest record whose sightings have not been given yet."""
        return self._interpreter.feed.held.oldest

    def snapshot(self) -> bytes:
        """All that is remembered and held, for the constructor."""
        return self._interpreter.feed.snapshot()

    def decode(
        self, values: Sequence[bytes | None], offsets: Sequence[int] | None = None
    ) -> Decoded:
        """Take the next records. None is a tombstone. By default, offsets count from 0."""
        rows: list[_Row] = []
        origins, sizes, others = list[int](), list[int](), Messages([], [], [])
        for offset, value in zip(
            range(len(values)) if offsets is None else offsets, values, strict=True
        ):
            if value is None:
                self._findings.skip({"tombstone": 1})
            elif (own := self._own_rows(value)) is None:
                self._add_messages(value, offset, others)
            else:
                rows += own
                origins.append(offset)
                sizes.append(len(own))
        chunks, reads = self._interpreter.sort(others, str)
        chunks += [_own_chunk(rows, np.repeat(origins, sizes))] if rows else []
        parts = [self._rows.convert(self._rows.prepare(chunk, learn=False)) for chunk in chunks]
        return self._decoded(self._interpreter.passes(parts, reads), flaws_of(parts))

    def pass_time(self, seconds: float) -> Decoded:
        """So long was spent waiting for records. A reading that has stood long enough is let go."""
        feed = self._interpreter.feed
        feed.held.pass_time(seconds)
        return self._decoded([from_passes(feed.ready())], [])

    def release(self, site: str | None = None) -> Decoded:
        """Let go of all that is held. A `site` that has ended may then bring its passes again."""
        decoded = self._decoded([self._interpreter.finish(site)], [])
        if site is not None:
            self._survey.conclude()
        return decoded

    def _own_rows(self, value: bytes) -> list[_Row] | None:
        if self._options.columns:
            return None
        try:
            rows = _decode_rows(unframed(value))
        except (ValueError, RecursionError):
            return None
        return rows if isinstance(rows, list) else [rows]

    def _add_messages(self, value: bytes, offset: int, messages: Messages) -> None:
        try:
            found = self._messages_in(unframed(value))
        except InputError as error:
            foreign = foreign_format(value[:4096])
            detail = f"it is {foreign}" if foreign else str(error)
            if is_registered(value) and value[5:].lstrip()[:1] not in (b"{", b"["):
                detail = _NOT_JSON_SCHEMA
            quote = value[:LONGEST_QUOTE].decode(errors="backslashreplace")
            messages.flaws.append(Flaw(offset, detail, quote))
        else:
            messages.values.extend(found)
            messages.lines.extend([offset] * len(found))

    def _messages_in(self, value: bytes) -> list[object]:
        """A record is nearly always one JSON value. Any other is read as a small file is."""
        objects = self._interpreter.objects
        try:
            return objects.unwrapped(parse(value))
        except InputError:
            text = as_text(value[:4096], iter([value]), self._noting_once, lambda _: "a record")
        if value.removeprefix(b"\xef\xbb\xbf").lstrip()[:1] == b"<":
            from .messages.xml_text import read_xml

            batches = list(read_xml(text, lambda _: "a record", objects.is_message))
        else:
            batches = list(read_json(text, lambda _: "a record", objects.unwrapped))
        for flaw in (flaw for batch in batches for flaw in batch.flaws):
            raise InputError(flaw.detail)
        if not (found := [each for batch in batches for each in batch.values]):
            raise InputError(NOT_JSON)
        return found

    def _decoded(self, parts: list[Sightings], flaws: list[Flaw]) -> Decoded:
        table = SightingTable.concat([part.table for part in parts])
        origins = np.concatenate([np.empty(0, np.int64), *(part.lines for part in parts)])
        if len(parts) > 1:
            order = np.argsort(origins, kind="stable")
            table, origins = table.take(order), origins[order]
        self._survey.observe(table)
        self._survey.check_so_far()
        before, self._skipped = self._skipped, self._findings.skipped
        rejects = [(flaw.line, to_reject(flaw, None, self._options)) for flaw in flaws]
        return Decoded(table, origins, rejects, self._skipped - before)


def _own_chunk(rows: list[_Row], origins: NDArray[np.int64]) -> Chunk:
    columns = {
        "object": text_column([row.object for row in rows]),
        "camera": text_column([row.camera for row in rows]),
        "enter": time_column([row.enter for row in rows]),
    }
    if (exits := [row.exit for row in rows]).count(None) < len(rows):
        columns["exit"] = time_column(exits)
    if (sites := [row.site for row in rows]).count(sites[0]) < len(rows):
        columns["site"] = text_column([DEFAULT_SITE if site is None else site for site in sites])
    elif sites[0] is not None:
        columns["site"] = Labels.constant(str(sites[0]), len(rows))

    def record(index: int) -> str:
        return msgspec.json.encode(rows[index]).decode()

    return Chunk(columns, _OWN_NAMES, origins, record, str, is_table=False)
