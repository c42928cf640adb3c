"""Tell what kind of input a source holds, and read a table as chunks."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from ...errors import InputError
from ..cells.spellings import parse_number
from ..chunk import Chunk, Messages
from ..limits import LONGEST_VALUE, MOST_COLUMNS, too_large
from ..messages.framing import without_topic
from ..options import TRACKER_FORMATS
from .foreign import foreign_format
from .names import Role
from .source import InputFile
from .text import Block, stated_encoding, whole_lines

if TYPE_CHECKING:
    from ..messages.rows import ObjectRows

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}
_LINES_LOOKED_AT = 6
SEPARATORS = re.compile(r"\s*[,;]\s*|\s+")


class Opened(NamedTuple):
    """`kind` is parquet, xlsx, json, xml or text. `start` is the first lines that are not blank."""

    source: InputFile
    kind: str
    start: list[bytes]
    text: Iterator[Block]

    def blocks(self) -> Iterator[Block]:
        """The text in blocks of whole lines."""
        return whole_lines(self.text, self.source.where)

    def messages(self, rows: "ObjectRows") -> Iterator[Messages]:
        """The JSON values or XML events, each as soon as its last character has come."""
        if self.kind == "xml":
            from ..messages.xml_text import read_xml

            return read_xml(self.text, self.source.where, rows.is_message)
        from ..messages.json_text import read_json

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


def text_format(opened: Opened, in_folder: bool) -> str:
    """A table has a header. Lines of bare numbers are one of the benchmarks' formats."""
    if not opened.start or opened.source.options.columns:
        return "csv"
    first = opened.start[0].decode(errors="ignore")
    if in_folder and _looks_like_paper(first):
        return "paper"
    fields = fields_of(first)
    if len(fields) < 6 or any(parse_number(field) is None for field in fields):
        return "csv"
    if "," not in first and len(fields) == 9:
        return "cityflow"
    raise InputError(
        f"{opened.source.name} has no header. Set --input-format mot (frame, id, box...) or "
        "cityflow (camera, id, frame, box...), or number its columns with --columns"
    )


def fields_of(line: str) -> list[str]:
    """The fields of a line with no header, parted by commas, semicolons or spaces."""
    return SEPARATORS.split(line.strip(), MOST_COLUMNS)


def _looks_like_paper(line: str) -> bool:
    """Whether a line is a camera and two times."""
    fields = line.split(",")
    return len(fields) == 3 and all(parse_number(time.strip()) is not None for time in fields[1:])


def read_chunks(opened: Opened, roles: Mapping[str, Role]) -> Iterator[Chunk]:
    """The rows of any kind of table, as the columns that have these roles."""
    source = opened.source
    if opened.kind in ("json", "xml"):
        from ..messages.rows import ObjectRows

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
