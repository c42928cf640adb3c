"""Bytes in any encoding, with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..cells.plates import PROVINCES
from ..limits import LONGEST_VALUE, too_large
from ..options import InputOptions

Where = Callable[[int], str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")
#: Cameras declare the oldest of the Chinese encodings, and then write characters of the later.
_WIDER = {"gb2312": "gb18030", "gbk": "gb18030"}
#: Words of a header, and the starts of Chinese plates, by the encoding that they give away.
_TELLING_WORDS = {
    "gb18030": f"车牌|号牌|(?<![A-Za-z])[{PROVINCES}][A-Z][A-Z0-9]{{5}}",
    "cp950": "車牌",
}
_UNFINISHED = re.compile(rb"(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?|[\xf0-\xf4][\x80-\xbf]{0,2})\Z")
#: For escaped bytes. A hole in the code page keeps its own character, so that ids stay distinct.
_WINDOWS_1252 = {
    0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)
}


class Block(NamedTuple):
    """Whole characters, and the number of the line on which they start."""

    data: bytes
    line: int

    def lines(self) -> list[bytes]:
        """The lines that end in this block."""
        return self.data.split(b"\n")[:-1]


def count_lines(data: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def stated_encoding(head: bytes) -> str | None:
    """The encoding that a text shows by a mark, by its zero bytes, or in an XML declaration."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) // 4 > head[others::2].count(0):
            return encoding
    if not (declared := _DECLARED.match(head)):
        return None
    try:
        name = codecs.lookup(declared[1].decode()).name
        # A declaration that can be read as ASCII is wrong if it says UTF-16.
        return _WIDER.get(name, name) if name != "utf-8" and "<".encode(name) == b"<" else None
    except (LookupError, ValueError):
        return None


def as_text(
    head: bytes, chunks: Iterator[bytes], options: InputOptions, where: Where
) -> Iterator[Block]:
    """The text, as soon as it comes: a block may end in the middle of a line."""
    encoding = options.encoding or stated_encoding(head) or _guessed_encoding(head, options, where)
    line, warned = 1, False
    for data in _with_line_feeds(_transcoded(chunks, encoding, where) if encoding else chunks):
        if not data.isascii():
            # A mark may also stand where two files were joined.
            data, bad_byte = as_utf8(data.replace(codecs.BOM_UTF8, b""))
            if bad_byte is not None and not warned:
                warned, place = True, where(line + data.count(b"\n", 0, bad_byte))
                options.notify(
                    f"{place} is not UTF-8, and is read as Windows-1252; "
                    "if ids look wrong, set --encoding, such as cp1251 or gb18030"
                )
        yield Block(data, line)
        line += count_lines(data)


def as_utf8(data: bytes) -> tuple[bytes, int | None]:
    """Take bytes that are not UTF-8 for Windows-1252. Also gives the place of the first."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode(), error.start
    return data, None


def whole_lines(blocks: Iterator[Block], where: Where) -> Iterator[Block]:
    """The same text, in blocks that end with a line."""
    rest, data, line = bytearray(), b"", 1
    for data, line in blocks:
        cut = data.rfind(b"\n") + 1
        if len(rest) + (data.index(b"\n") if cut else len(data)) > LONGEST_VALUE:
            raise too_large(where(line), "this line")
        if cut:
            yield Block(b"".join([rest, memoryview(data)[:cut]]), line)
            rest = bytearray()
        rest += data[cut:]
    if last := bytes(rest).rstrip(b"\x1a"):
        yield Block(last + b"\n", line + count_lines(data))


def _guessed_encoding(head: bytes, options: InputOptions, where: Where) -> str | None:
    if head.isascii() or as_utf8(head.rpartition(b"\n")[0])[1] is None:
        return None
    for encoding, words in _TELLING_WORDS.items():
        if re.search(words, head.decode(encoding, "replace")):
            options.notify(f"{where(1)}: the text is read as {encoding}; --encoding names another")
            return encoding
    return None


def _transcoded(chunks: Iterator[bytes], encoding: str, where: Where) -> Iterator[bytes]:
    line = 1
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
            line += text.count("\n")
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].count(b"\n")
        raise InputError(f"{where(line)}: this is not {encoding} text; set --encoding") from error


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Each line end as a line feed, and no UTF-8 character cut in two."""
    rest, after_return = b"", False
    for chunk in filter(None, chunks):
        chunk = rest + (chunk.removeprefix(b"\n") if after_return else chunk)
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        unfinished = _UNFINISHED.search(chunk[-3:])
        rest = unfinished[0] if unfinished else b""
        yield chunk.removesuffix(rest)
    yield rest
