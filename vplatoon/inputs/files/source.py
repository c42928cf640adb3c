"""A file or standard input, unzipped: as bytes, as text, or as whole lines."""

import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import IO

from ...errors import InputError
from ...model import to_id
from ..limits import LARGEST_UNPACKED, too_large
from ..options import InputOptions
from .ahead import read_ahead
from .text import Block, as_text, whole_lines

_BLOCK_BYTES = 4 * 2**20
_PIPE_BYTES = 2**20


class InputFile:
    """One input, read once. `head` is its first bytes. A `live` one must never be waited for."""

    def __init__(self, path: str | Path, options: InputOptions, live: bool = False) -> None:
        self.path = None if str(path) == "-" else Path(path)
        self.name = "standard input" if self.path is None else str(path)
        self.options, self.live = options, live and self.path is None
        self.is_pipe = self.path is None or not self.path.is_file()
        self.bytes_read = 0
        self.head, self._chunks = _peek(self._read())
        self._is_zipped = self.head.startswith(b"\x1f\x8b")
        if self._is_zipped:
            self.head, chunks = _peek(self._unzipped(self._chunks))
            self._chunks = chunks if self.is_pipe else read_ahead(chunks)

    def where(self, line: int) -> str:
        """A line's place, as messages give it."""
        return f"{self.name}, line {line}"

    def camera_in_name(self) -> str | None:
        """What `--camera-from-name` finds in the file's name, or with a slash in its path."""
        if (pattern := self.options.camera_from_name) is None:
            return None
        if self.path is None:
            raise InputError("--camera-from-name needs files, and standard input has no name")
        text = self.path.absolute().as_posix() if "/" in pattern else self.path.name
        found = re.search(pattern, text)
        camera = found and found[found.re.groupindex.get("camera", min(found.re.groups, 1))]
        if not camera:
            raise InputError(f"--camera-from-name {pattern!r} finds no camera in {text!r}")
        return to_id(camera, f"the camera in {text!r}")

    def text(self) -> Iterator[Block]:
        """UTF-8 with line feeds, in blocks that may end in the middle of a line."""
        return as_text(self.head, self._chunks, self.options, self.where)

    def blocks(self) -> Iterator[Block]:
        """The text in blocks of whole lines."""
        return whole_lines(self.text(), self.where)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The bytes as a file. What is piped or gzipped is first copied to a temporary one."""
        if self.path is not None and not self.is_pipe and not self._is_zipped:
            with self.path.open("rb") as file:
                yield file
            return
        from tempfile import TemporaryFile

        with TemporaryFile() as copy:
            for chunk in self._chunks:
                if copy.tell() + len(chunk) > LARGEST_UNPACKED:
                    raise too_large(self.name, "this piped or gzipped table", LARGEST_UNPACKED)
                copy.write(chunk)
            copy.seek(0)
            yield copy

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


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < 4 and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head[:4096], chain([head], chunks)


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
