"""Tell what kind of input a source holds, and read a table as chunks."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from ...errors import InputError
from ..chunk import Chunk, Messages
from ..limits import LONGEST_VALUE, too_large
from ..messages.framing import without_topic
from ..messages.json_text import read_json
from ..messages.rows import ObjectRows
from ..options import TRACKER_FORMATS
from .foreign import foreign_format
from .names import Role
from .source import InputFile
from .text import Block, stated_encoding, whole_lines

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}
_LINES_LOOKED_AT = 6


class Opened(NamedTuple):
    """`kind` is parquet, xlsx, json, xml or text. `start` is the first lines that are not blank."""

    source: InputFile
    kind: str
    start: list[bytes]
    text: Iterator[Block]

    def blocks(self) -> Iterator[Block]:
        """The text in blocks of whole lines."""
        return whole_lines(self.text, self.source.where)

    def messages(self, rows: ObjectRows) -> Iterator[Messages]:
        """The JSON values or XML events, each as soon as its last character has come."""
        if self.kind == "xml":
            from ..messages.xml_text import read_xml

            return read_xml(self.text, self.source.where, rows.is_message)
        return read_json(self.text, self.source.where, rows.unwrapped)


def open_table(source: InputFile) -> Opened:
    """Look at the start of a source. A format that is not read is an error that names it."""
    chosen = source.options.format
    kind = chosen if chosen in _BINARY.values() else _BINARY.get(source.head[:4])
    is_wide_text = source.options.encoding or stated_encoding(source.head)
    if (
        not is_wide_text
        and source.head[:4] not in _BINARY
        and (what := foreign_format(source.head))
    ):
        raise InputError(f"{source.name} is {what}")
    if kind:
        return Opened(source, kind, [], iter(()))
    start, text = _start(source)
    if start and b"\0" in start[0]:
        raise InputError(
            f"{source.name} is not text, Parquet or xlsx; if it is text, set --encoding"
        )
    return Opened(source, _kind(start, chosen), start, text)


def _start(source: InputFile) -> tuple[list[bytes], Iterator[Block]]:
    """Wait for the first whole line, unless a message begins: that need not end in one."""
    text, seen, head = source.text(), [], bytearray()
    for block in text:
        data = block.data if head else block.data.lstrip()
        if data:
            seen.append(block)
            head += data
        if b"\n" in data or (head and _kind([bytes(head[:300])], "auto") != "text"):
            break
        if len(head) > LONGEST_VALUE:
            raise too_large(source.where(seen[0].line), "this line")
    lines = bytes(head[:65_536]).split(b"\n", _LINES_LOOKED_AT)[:_LINES_LOOKED_AT]
    return [line for line in lines if line.strip()], chain(seen, text)


def _kind(start: list[bytes], chosen: str) -> str:
    if chosen not in ("auto", "json", "jsonl", "xml", *TRACKER_FORMATS):
        return "text"
    # A feed may start in the middle of a message, and a title may start with a bracket.
    lines = [without_topic(line.lstrip()) for line in start]
    if chosen == "xml" or any(line.startswith((b"<?xml", b"<!")) for line in lines):
        return "xml"
    if chosen != "auto":
        return "xml" if lines and lines[0].startswith(b"<") else "json"
    first = lines[0].replace(b" ", b"") if lines else b""
    if first.startswith(b"<") and (b"</" in b"".join(lines) or not set(first) & set(b",;\t|")):
        return "xml"
    is_array = first == b"[" or first.startswith((b"[{", b"[]", b"[["))
    return "json" if is_array or any(line.startswith(b"{") for line in lines) else "text"


def read_chunks(opened: Opened, roles: Mapping[str, Role]) -> Iterator[Chunk]:
    """The rows of any kind of table, as the columns that have these roles."""
    source = opened.source
    if opened.kind in ("json", "xml"):
        rows = ObjectRows(roles, source.options)
        return (c for batch in opened.messages(rows) for c in rows.chunks(batch, source.where))
    if opened.kind == "text":
        from .delimited import read_delimited

        return read_delimited(source, opened.blocks(), roles)
    if opened.kind == "parquet":
        from .parquet import read_parquet

        return read_parquet(source, roles)
    from .workbook import read_workbook

    return read_workbook(source, roles)
