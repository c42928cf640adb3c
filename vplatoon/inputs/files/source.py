"""A file or standard input as blocks of whole lines: unzipped, in UTF-8, ended by line feeds."""

import codecs
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..options import InputOptions

_BLOCK_BYTES = 4 * 2**20
_PIPE_BYTES = 2**20
LONGEST_LIVE_LINE = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Block(NamedTuple):
    """Whole lines, and the number of the first."""

    data: bytes
    line: int

    def lines(self) -> list[bytes]:
        return self.data.split(b"\n")[:-1]


class InputFile:
    """One input, read once. `head` is its first bytes. A `live` one must never be waited for."""

    def __init__(self, path: str | Path, options: InputOptions, live: bool = False) -> None:
        self.path = None if str(path) == "-" else Path(path)
        self.name = "standard input" if self.path is None else str(path)
        self.options, self.live = options, live and self.path is None
        self.bytes_read = 0
        self.head, self._chunks = _peek(self._read())
        if self.head.startswith(b"\x1f\x8b"):
            self.head, self._chunks = _peek(self._unzipped(self._chunks))
        self._warned = False

    def where(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def whole(self) -> bytes:
        return b"".join(self._chunks)

    def blocks(self) -> Iterator[Block]:
        line = 1
        for data in self._whole_lines(self._transcoded()):
            if not data.isascii():
                # A mark may also stand where two files were joined.
                data = self._as_utf8(data.replace(codecs.BOM_UTF8, b""), line)
            yield Block(data, line)
            line += count_lines(data)

    def _read(self) -> Iterator[bytes]:
        try:
            if self.path is None:
                yield from self._counted(_standard_input())
            else:
                with self.path.open("rb", buffering=0) as file:
                    yield from self._counted(file.read)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from error

    def _counted(self, read: Callable[[int], bytes]) -> Iterator[bytes]:
        while chunk := read(_PIPE_BYTES if self.live else _BLOCK_BYTES):
            self.bytes_read += len(chunk)
            yield chunk

    def _unzipped(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        member = zlib.decompressobj(31)
        try:
            for chunk in chunks:
                while chunk := chunk.lstrip(b"\0") if member.eof else chunk:
                    member = zlib.decompressobj(31) if member.eof else member
                    yield member.decompress(chunk, _BLOCK_BYTES)
                    chunk = member.unused_data if member.eof else member.unconsumed_tail
            yield member.flush()
        except zlib.error as error:
            raise InputError(f"{self.name} is a damaged gzip file ({error})") from error
        if not member.eof:
            raise InputError(f"{self.name} is a gzip file that was cut short")

    def _transcoded(self) -> Iterator[bytes]:
        encoding = self.options.encoding or _marked_encoding(self.head)
        if encoding is None:
            yield from self._chunks
            return
        line = 1
        try:
            for text in codecs.iterdecode(self._chunks, encoding):
                yield text.encode()
                line += text.count("\n")
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{self.where(line)}: this is not {encoding} text; set --encoding"
            ) from error

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        parts: list[bytes] = []
        after_return = False
        for chunk in filter(None, chunks):
            if after_return:
                chunk = chunk.removeprefix(b"\n")
            after_return = chunk.endswith(b"\r")
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if cut := chunk.rfind(b"\n") + 1:
                yield b"".join([*parts, chunk[:cut]])
                parts = []
            parts.append(chunk[cut:])
            if self.live and sum(map(len, parts)) > LONGEST_LIVE_LINE:
                raise InputError(f"{self.name} has a line of over {LONGEST_LIVE_LINE:,} bytes")
        if rest := b"".join(parts).rstrip(b"\x1a"):
            yield rest + b"\n"

    def _as_utf8(self, data: bytes, first: int) -> bytes:
        """Bytes that are not UTF-8 are taken for Windows-1252, and the user is told."""
        try:
            data.decode()
        except UnicodeDecodeError as error:
            if not self._warned:
                self._warned, line = True, first + data.count(b"\n", 0, error.start)
                self.options.notify(
                    f"{self.where(line)} is not UTF-8, and is read as Windows-1252; "
                    "if ids look wrong, set --encoding"
                )
            return data.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode()
        return data


#: For escaped bytes. A hole in the code page keeps its own character, so that ids stay distinct.
_WINDOWS_1252 = {
    0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)
}


def count_lines(data: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < 4 and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head[:4096], chain([head], chunks)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) // 4 > head[others::2].count(0):
            return encoding
    return None


def _standard_input() -> Callable[[int], bytes]:
    """Read below Python's buffer, whose lock a waiting thread would hold when the program ends."""
    try:
        descriptor = sys.stdin.fileno()
    except (OSError, ValueError):
        return sys.stdin.buffer.read
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return lambda size: os.read(descriptor, size)
