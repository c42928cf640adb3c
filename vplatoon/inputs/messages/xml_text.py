"""XML events as the dictionaries that the same events would be in JSON.

The text is parsed inside an element of our own. So documents may follow each other, as a camera
sends them, and none can have a DOCTYPE: no entity can be declared, fetched or expanded.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from ...errors import InputError
from ..chunk import LONGEST_QUOTE, Flaw, Messages
from ..files.text import Block, Where
from ..limits import DEEPEST_XML, LONGEST_VALUE, too_large

_DECLARATION = re.compile(rb"<\?xml(?=\s)")
_SLICE = 2**16
_MOST_FAULTS = 1000
_NO_DOCTYPE = "XML with a DOCTYPE or an entity of its own is not read; remove it"


@dataclass
class _Element:
    tag: str
    line: int
    children: dict[str, Any]
    text: list[str] = field(default_factory=list)
    holds_events: bool = False
    #: Where the children of each name start.
    lines: dict[str, list[int]] = field(default_factory=dict)

    def add(self, name: str, value: Any, line: int) -> None:
        """Children of one name become a list. A child hides an attribute of its name."""
        if name in self.lines:
            self.children[name] = namesakes = _as_list(self.children[name])
            namesakes.append(value)
        else:
            self.children[name] = value
        self.lines.setdefault(name, []).append(line)


class _TooDeep(Exception):
    pass


def read_xml(
    text: Iterator[Block], where: Where, is_event: Callable[[dict[str, Any]], bool]
) -> Iterator[Messages]:
    """The events of each block: the innermost elements that `is_event`, and their namesakes."""
    cutter = XmlCutter(where, is_event)
    for block in text:
        yield cutter.feed(block)
    yield cutter.close()


class XmlCutter:
    """After XML that is not well formed, it goes on at the start of the next event."""

    def __init__(self, where: Where, is_event: Callable[[dict[str, Any]], bool]) -> None:
        self._where, self._is_event = where, is_event
        self._event_tags: set[str] = set()
        self._found = Messages([], [], [])
        self._open: list[_Element] = []
        self._parser: expat.XMLParserType | None = None
        #: The start of a tag that the last block cut off, and the line that the text has reached.
        self._rest, self._line = b"", 0
        #: The bytes given to the parser, the line before its first, and the bytes with no event.
        self._fed = self._first_line = self._since_event = 0
        #: The faults since the last event.
        self._faults = 0

    def feed(self, block: Block) -> Messages:
        """The events that end in this block."""
        self._found, self._line, low = Messages([], [], []), self._line or block.line, 0
        while low < len(block.data):
            # Each fault costs a copy of the slice, and each slice a new look at an unfinished tag.
            high = low + max(_SLICE, self._since_event // 4)
            self._take(block.data[low:high])
            low = high
        return self._found

    def _take(self, new: bytes) -> None:
        data = self._rest + new
        self._since_event += len(new)
        cut = data.rfind(b"<", -1024)
        cut = len(data) if cut < 0 or b">" in data[cut:] else cut
        # A declaration may only come first, but any other instruction may stand anywhere.
        data, self._rest = _DECLARATION.sub(b"<?new", data[:cut]), data[cut:]
        while data:
            data = self._parse(data if self._parser else self._restart(data))
        if self._since_event > LONGEST_VALUE:
            line = self._open[-1].line if self._open else self._line
            raise too_large(self._where(line), "this XML event")

    def close(self) -> Messages:
        """A flaw if the text ends inside an element."""
        is_cut = self._parser and (self._open or self._rest)
        line = self._open[-1].line if self._open else self._line
        return Messages([], [], [Flaw(line, "the XML was cut short", "")] if is_cut else [])

    def _restart(self, data: bytes) -> bytes:
        """Make a parser for the data from its next event on, inside the elements around that."""
        start, tags = 0, [element.tag for element in self._open]
        if self._faults:
            names = "|".join(map(re.escape, [r"?new", *(self._event_tags or tags[:2])]))
            found = re.search(rf"<({names})[\s>/]".encode(), data)
            start, tag = (found.start(), found[1].decode()) if found else (len(data), "")
            self._line += data.count(b"\n", 0, start)
            if not found:
                return b""
            del self._open[tags.index(tag) if tag in tags else 0 if tag == "?new" else len(tags) :]
        for element in self._open:
            element.holds_events = True
        opening = "".join(f"<{tag}>" for tag in ["_", *(each.tag for each in self._open)]).encode()
        self._parser = parser = expat.ParserCreate("UTF-8")
        parser.buffer_text = True
        getattr(parser, "SetReparseDeferralEnabled", bool)(False)
        parser.Parse(opening)
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        self._fed = len(opening)
        self._first_line = self._line - 1
        return data[start:]

    def _parse(self, data: bytes) -> bytes:
        """Parse the data up to the first fault, and return what is left."""
        if (parser := self._parser) is None:
            return b""
        try:
            parser.Parse(data)
        except (expat.ExpatError, _TooDeep) as error:
            place = min(max(parser.CurrentByteIndex - self._fed, 0), len(data) - 1)
            detail = f"the XML is nested more than {DEEPEST_XML} deep"
            if isinstance(error, expat.ExpatError):
                has_doctype = b"<!D" in data[max(place - 3, 0) : place + 3]
                why = f"it is not valid XML: {expat.ErrorString(error.code)}"
                detail = _NO_DOCTYPE if has_doctype or "entity" in why else why
            self._line += data.count(b"\n", 0, place)
            record = data[data.rfind(b"\n", 0, place) + 1 :][:LONGEST_QUOTE].partition(b"\n")[0]
            self._found.flaws.append(Flaw(self._line, detail, record.decode(errors="replace")))
            self._parser, self._faults = None, self._faults + 1
            if self._faults > _MOST_FAULTS:
                raise InputError(f"{self._where(self._line)}: {detail}, again and again") from None
            self._line += data[place] == ord("\n")
            return data[place + 1 :]
        self._fed, self._line = self._fed + len(data), self._line + data.count(b"\n")
        return b""

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= DEEPEST_XML:
            raise _TooDeep
        own = {_local(key): text for key, text in attributes.items() if not key.startswith("xmlns")}
        line = self._first_line + (self._parser.CurrentLineNumber if self._parser else 0)
        self._open.append(_Element(tag, line, dict(own)))

    def _characters(self, text: str) -> None:
        if self._open and not self._open[-1].holds_events:
            self._open[-1].text.append(text)

    def _end(self, tag: str) -> None:
        if not self._open:
            return
        element = self._open.pop()
        text, parent = "".join(element.text).strip(), self._open[-1] if self._open else None
        # An element with text is that text, whatever attributes it has.
        value = text if text or not element.children else element.children
        if element.holds_events:
            pass
        elif isinstance(value, dict) and (tag in self._event_tags or self._is_event(value)):
            self._event_tags.add(tag)
            if parent is not None:
                self._tell_children(parent, _local(tag))
            self._tell(value, element.line)
        elif parent is not None:
            parent.add(_local(tag), value, element.line)
        elif len(element.lines) == 1 and isinstance(element.children[min(element.lines)], list):
            self._tell_children(element, min(element.lines))
        elif value:
            self._tell(value, element.line)

    def _tell_children(self, parent: _Element, name: str) -> None:
        """Elements that lack something are events too, once their namesakes prove to be."""
        if lines := parent.lines.pop(name, None):
            for value, line in zip(_as_list(parent.children.pop(name)), lines, strict=True):
                self._tell(value, line)

    def _tell(self, event: Any, line: int) -> None:
        self._found.values.append(event)
        self._found.lines.append(line)
        self._since_event = self._faults = 0
        for element in self._open:
            element.holds_events = True


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
