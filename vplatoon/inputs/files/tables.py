"""Tell what kind of table a source holds, and read it as chunks."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from ...errors import InputError
from ..chunk import Chunk
from ..options import TRACKER_FORMATS
from .binary_tables import read_parquet, read_workbook
from .headers import Role
from .json_tables import Messages, ObjectRows, read_messages, starts_document
from .source import Block, InputFile

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"BZh91AY": "compressed with bzip2; unpack it, or pipe it in",
    b"\xfd7zXZ": "compressed with xz; unpack it, or pipe it in",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or pipe it in",
}


class Opened(NamedTuple):
    """`kind` is parquet, xlsx, json or text. `start` is the first few lines that are not blank."""

    source: InputFile
    kind: str
    start: list[bytes]
    blocks: Iterator[Block]

    def messages(self) -> Iterator[Messages]:
        is_document = bool(self.start) and starts_document(self.start)
        return read_messages(self.source, self.blocks, is_document)


def open_table(source: InputFile) -> Opened:
    chosen = source.options.format
    for mark, what in _UNREADABLE.items():
        if source.head.startswith(mark):
            raise InputError(f"{source.name} is {what}")
    kind = chosen if chosen in _BINARY.values() else _BINARY.get(source.head[:4])
    if kind:
        return Opened(source, kind, [], iter(()))
    blocks, seen, start = source.blocks(), [], list[bytes]()
    while not start and (block := next(blocks, None)):
        seen.append(block)
        start = [line for line in block.data.lstrip().split(b"\n", 6)[:6] if line.strip()]
    if start and b"\0" in start[0]:
        raise InputError(
            f"{source.name} is not text, Parquet or xlsx; if it is text, set --encoding"
        )
    # A feed may start in the middle of a message, and a title may start with a bracket.
    looks_json = any(line.lstrip().startswith(b"{") for line in start) or (
        (bool(start) and start[0].replace(b" ", b"").startswith((b"[{", b"[]", b"[[")))
        or start[:1] == [b"["]
    )
    is_json = chosen in ("json", "jsonl", *TRACKER_FORMATS) or (chosen == "auto" and looks_json)
    return Opened(source, "json" if is_json else "text", start, chain(seen, blocks))


def read_chunks(opened: Opened, roles: Mapping[str, Role]) -> Iterator[Chunk]:
    source = opened.source
    if opened.kind == "json":
        return json_chunks(source, opened.messages(), roles)
    if opened.kind == "text":
        from .delimited import read_delimited

        return read_delimited(source, opened.blocks, roles)
    return (read_parquet if opened.kind == "parquet" else read_workbook)(source, roles)


def json_chunks(
    source: InputFile, batches: Iterator[Messages], roles: Mapping[str, Role]
) -> Iterator[Chunk]:
    rows = ObjectRows(roles, source.options.columns)
    return (chunk for messages in batches for chunk in rows.chunks(messages, source.where))
