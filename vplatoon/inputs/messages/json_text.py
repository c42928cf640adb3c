"""JSON values cut from a text as it comes, whether they stand one a line, over lines or in arrays.

A value that is not valid costs only its own lines. In an array that is read an element at a time
there is no telling where the next one starts, so there it is an error.
"""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from ...errors import InputError
from ..chunk import LONGEST_QUOTE, Flaw, Messages
from ..files.text import Block, Where
from ..limits import LONGEST_VALUE, MIB, too_large
from .framing import TOPIC
from .rows import WRAPPERS

NOT_JSON = "it is not valid JSON"
#: From this size on, an object that is still open is taken for the wrapper of an export.
_LARGE = 8 * MIB
#: Text is taken so many characters at a time, since an error costs the parser all that it has.
_SLICE = 2**17

_decode = msgspec.json.Decoder().decode
_decode_at = json.JSONDecoder().raw_decode
_SPACE = re.compile(r"[\s,\x1a\x1e]*")
_TOPIC = re.compile(rf"{TOPIC}(?=[{{\[])")
_ARRAY_OF_ROWS = re.compile(r"\[\s*[{\[]")
_KEY = re.compile(r'[\s,{]*"((?:[^"\\]|\\.){0,256})"\s*:\s*')
#: The lines that go on from an open value are indented, or start with a key or a closing bracket.
_NEXT_VALUE = re.compile(r'\n(?=[^\s"}\]])')


def parse(text: bytes) -> Any:
    """One JSON value. The error's text never quotes it."""
    try:
        return _decode(text)
    except (ValueError, RecursionError):
        pass
    try:
        # Python's own writer spells a missing number NaN, and some programs add a byte-order mark.
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(NOT_JSON) from None


def is_json_lines(head: bytes) -> bool:
    """Whether a text starts with a whole JSON message on one line, as far as `head` shows."""
    line, is_whole, _ = head.lstrip().partition(b"\n")
    if b"\0" in line or line[:1] not in ((b"{", b"[") if is_whole else (b"{",)):
        return False
    try:
        return not is_whole or parse(line) is not None
    except InputError:
        return False


def read_json(
    text: Iterator[Block], where: Where, unwrapped: Callable[[Any], list[Any]]
) -> Iterator[Messages]:
    """The messages of each block. `unwrapped` gives the messages that one value holds."""
    cutter = JsonCutter(where, unwrapped)
    for block in text:
        yield cutter.feed(block)
    yield cutter.close()


class JsonCutter:
    """Keeps the text of an unfinished value from one block to the next."""

    def __init__(self, where: Where, unwrapped: Callable[[Any], list[Any]]) -> None:
        self._where, self._unwrapped = where, unwrapped
        self._text, self._place, self._line = "", 0, 1
        self._found = Messages([], [], [])
        #: After a first value, an array is taken whole, and a broken one is one bad value of many.
        self._has_values = False
        self._in_array = self._in_wrapper = self._ended = False
        self._retry_at = 0

    def feed(self, block: Block) -> Messages:
        """The values that end in this block."""
        self._line = self._line if self._text else block.line
        self._found, text = Messages([], [], []), block.data.decode()
        for low in range(0, len(text), _SLICE):
            self._text += text[low : low + _SLICE]
            # A long value is not parsed again for every slice, and a large one not for every block.
            is_due = low + _SLICE >= len(text) and len(self._text) <= _LARGE
            if is_due or len(self._text) >= self._retry_at:
                self._cut()
        return self._found

    def close(self) -> Messages:
        """What is left at the end of the text."""
        self._text, self._ended = self._text + "\n", True
        self._found = Messages([], [], [])
        self._cut()
        if self._in_array:
            place = self._where(self._line - 1)
            raise InputError(f"{place}: the JSON array is not closed; was it cut short?")
        return self._found

    def _cut(self) -> None:
        while self._skip_space() and (self._element() if self._in_array else self._next()):
            pass
        self._text, self._place = self._text[self._place :], 0
        if (size := len(self._text)) > LONGEST_VALUE:
            raise too_large(self._where(self._line), "this JSON value")
        self._retry_at = min(2 * size, LONGEST_VALUE + 1)

    def _skip_space(self) -> bool:
        self._move_to(_SPACE.match(self._text, self._place).end())  # type: ignore[union-attr]
        return self._place < len(self._text)

    def _move_to(self, place: int) -> None:
        self._line += self._text.count("\n", self._place, place)
        self._place = place

    def _add(self, value: Any) -> None:
        rows = self._unwrapped(value)
        self._found.values.extend(rows)
        self._found.lines.extend([self._line] * len(rows))

    def _next(self) -> bool:
        """Take what starts here, outside any array. False if more text must come first."""
        if not self._in_wrapper and self._whole_lines():
            return True
        text, start = self._text, self._place
        start = topic.end() if (topic := _TOPIC.match(text, start)) else start
        is_large = len(text) - start > _LARGE
        if text[start] == "[" and not self._has_values and self._opens_array(start):
            self._place, self._in_array = start + 1, True
            return True
        try:
            if text[start] not in "{[":
                raise json.JSONDecodeError(NOT_JSON, "", 0)
            value, end = _decode_at(text, start)
        except (ValueError, RecursionError) as error:
            if not self._may_go_on(error):
                return self._skip_bad_value(text[start] in "{[")
            return is_large and self._enter_large_value(start)
        if not self._in_wrapper:
            self._add(value)
        self._in_wrapper, self._has_values = False, True
        self._move_to(end)
        return True

    def _opens_array(self, start: int) -> bool:
        return bool(_ARRAY_OF_ROWS.match(self._text, start))

    def _whole_lines(self) -> bool:
        """Take lines for as long as each is one value. Whether there was any."""
        text, place, line = self._text, self._place, self._line
        values, lines, _ = self._found
        while (end := text.find("\n", place)) > place:
            try:
                value = _decode(text[place:end])
            except (ValueError, RecursionError):
                break
            # Most lines are flat objects, with no array to unwrap.
            if type(value) is dict and text.find("[", place, end) < 0:
                values.append(value)
                lines.append(line)
            else:
                values += (rows := self._unwrapped(value))
                lines += [line] * len(rows)
            place, line = end + 1, line + 1
        took_any, self._place, self._line = line > self._line, place, line
        self._has_values |= took_any
        return took_any

    def _may_go_on(self, error: Exception) -> bool:
        """Whether the text was too short to tell. No string or number goes on past its line."""
        place = max(getattr(error, "pos", 0), self._place)
        return not self._ended and self._text.find("\n", place) < 0

    def _skip_bad_value(self, is_open: bool) -> bool:
        text, start = self._text, self._place
        end = text.find("\n", start)
        if is_open and text[start:end].rstrip().endswith(("{", "[")):
            following = _NEXT_VALUE.search(text, end)
            if following is None and not self._ended:
                return False
            end = following.start() if following else len(text) - 1
        record = text[start : min(end, start + LONGEST_QUOTE)].rstrip("\n")
        self._found.flaws.append(Flaw(self._line, NOT_JSON, record))
        self._in_wrapper = False
        self._move_to(end)
        return True

    def _enter_large_value(self, place: int) -> bool:
        """Go on inside an array, or inside the array of an object such as {"data": [...]}."""
        text = self._text
        while text[place : place + 1] != "[":
            if not (key := _KEY.match(text, place)):
                return False
            place = key.end()
            if key[1].lower() in WRAPPERS and self._opens_array(place):
                self._in_wrapper = True
                break
            try:
                place = _decode_at(text, place)[1]
            except (ValueError, RecursionError):
                return False
        self._move_to(place + 1)
        self._in_array = True
        return True

    def _element(self) -> bool:
        """Take the next element of the open array. False if more text must come first."""
        text, start = self._text, self._place
        if text[start] == "]":
            # The rest of a wrapper is made an object of its own, to be parsed and dropped.
            self._text = ('{"":0' if self._in_wrapper else "") + text[start + 1 :]
            self._place, self._in_array, self._has_values = 0, False, True
            return True
        try:
            value, end = _decode_at(text, start)
        except (ValueError, RecursionError) as error:
            if isinstance(error, json.JSONDecodeError) and self._may_go_on(error):
                return False
            line = self._line + text.count("\n", start, getattr(error, "pos", start))
            why = getattr(error, "msg", "it is too large")
            raise InputError(f"{self._where(line)}: not valid JSON: {why}") from None
        if end == len(text) and text[start] not in '{["':
            return False
        self._add(value)
        self._move_to(end)
        return True
