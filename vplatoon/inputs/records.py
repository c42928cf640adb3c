"""Kafka records as sightings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import Reject
from ..table import SightingTable
from .chunk import LONGEST_QUOTE, Flaw, Messages
from .decoding import Interpreter, from_passes
from .files.foreign import foreign_format
from .files.text import as_text
from .findings import Findings
from .messages.framing import is_registered, unframed
from .messages.json_text import NOT_JSON, parse, read_json
from .messages.own_rows import OwnRows
from .messages.plain_rows import plain_chunk
from .options import InputOptions
from .sightings import RowReader, Sightings, flaws_of, to_reject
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


class RecordDecoder:
    """Decodes one ordered feed. How its records are cut into calls changes nothing.

    A pass whose plate may still be corrected is held back, and so is all that follows it. It comes
    from a later call, with the offset of the record that first named it.
    """

    def __init__(
        self, options: InputOptions, snapshot: bytes | None = None, *, compiled: bool = False
    ) -> None:
        """With `compiled`, plain records go through a kernel, which has to be built once."""
        self._compiled = compiled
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
        own, others, is_usual = OwnRows(), Messages([], [], []), not self._options.columns
        offsets = range(len(values)) if offsets is None else offsets
        plain = plain_chunk(values, offsets) if self._compiled and is_usual else None
        for offset, value in () if plain else zip(offsets, values, strict=True):
            if value is None:
                self._findings.skip({"tombstone": 1})
            elif not (is_usual and own.add(unframed(value), offset)):
                self._add_messages(value, offset, others)
        chunks, reads = self._interpreter.sort(others, str)
        chunks += [plain] if plain else own.chunks()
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

    def _add_messages(self, value: bytes, offset: int, messages: Messages) -> None:
        try:
            found = self._messages_in(value)
        except InputError as error:
            quote = value[:LONGEST_QUOTE].decode(errors="backslashreplace")
            messages.flaws.append(Flaw(offset, str(error), quote))
        else:
            messages.values.extend(found)
            messages.lines.extend([offset] * len(found))

    def _messages_in(self, record: bytes) -> list[object]:
        """A record is nearly always one JSON value. Any other is read as a small file is."""
        objects, value = self._interpreter.objects, unframed(record)
        if is_registered(record) and value.lstrip()[:1] not in (b"{", b"["):
            raise InputError(_NOT_JSON_SCHEMA)
        try:
            return objects.unwrapped(parse(value))
        except InputError:
            if foreign := foreign_format(value[:4096]):
                raise InputError(f"it is {foreign}") from None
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
