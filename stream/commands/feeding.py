"""What `vplatoon replay` and `vplatoon publish` do with a publisher."""

import os
import sys
import time
from collections.abc import Callable
from io import BufferedReader, BytesIO, TextIOWrapper
from typing import cast

import numpy as np

from vplatoon.cli.console import counted, say
from vplatoon.cli.options.common import Order
from vplatoon.cli.rejects import RejectLog
from vplatoon.inputs import InputOptions, is_json_lines, read_batches
from vplatoon.inputs.records import Decoded, RecordDecoder
from vplatoon.model import DEFAULT_SITE, Reject
from vplatoon.table import NO_EXIT, SightingTable
from vplatoon.times import MICROS

from ..client.publisher import Publisher

_ROWS_AT_ONCE, _LINES_AT_ONCE = 20_000, 100
#: Sightings that are due within so many seconds of each other share a record.
_BEAT = 0.02
_LONG_PAUSE = 60.0


def play(
    publisher: Publisher,
    table: SightingTable,
    order: Order,
    speed: float | None,
    progress: Callable[[float], None],
) -> None:
    """Publish a table in its order, flat out or at `speed` times real time."""
    due = np.zeros(len(table))
    if speed is not None and len(table):
        times = table.enter
        if order == "exit":
            times = np.where(table.exit == NO_EXIT, times, table.exit)
        due = (np.maximum.accumulate(times) - times[0]) / MICROS / speed
    started, low = time.monotonic(), 0
    while low < len(table):
        if (pause := started + due[low] - time.monotonic()) > _LONG_PAUSE:
            say(f"the next sighting is due in {pause:,.0f} s")
        time.sleep(min(max(pause, _BEAT if speed else 0), 1e9))
        now = time.monotonic() - started
        high = min(int(np.searchsorted(due, now, "right")), low + _ROWS_AT_ONCE)
        publisher.send(table.take(slice(low, high)))
        progress((low := high) / len(table))


class _Peeked(BytesIO):
    """Standard input after a look at its start: what was seen, and then what its descriptor has.

    A live pipe is read by a thread that may outlive the command, and must hold no buffer's lock.
    """

    def __init__(self, source: BufferedReader) -> None:
        self._head, self._descriptor = source.read1(len(source.peek())), source.fileno()

    def read(self, size: int | None = -1) -> bytes:
        head, self._head = self._head, b""
        return head or os.read(self._descriptor, size if size and size > 0 else 2**16)


class _SiteFinder:
    """The sites that a worker will find in some records."""

    def __init__(self, sites: set[str]) -> None:
        self._sites, self._values = sites, list[bytes]()
        self._decoder = RecordDecoder(InputOptions(notify=lambda _: None))

    def add(self, value: bytes) -> None:
        self._values.append(value)
        if len(self._values) == _LINES_AT_ONCE:
            self._note(self._decoder.decode(self._values))

    def finish(self) -> None:
        self._note(self._decoder.decode(self._values))
        self._note(self._decoder.release())

    def _note(self, decoded: Decoded) -> None:
        self._values = []
        if len(decoded.table):
            self._sites.update(decoded.table.site.trimmed().names)


class Pipe:
    """Standard input to Kafka."""

    def __init__(
        self, publisher: Publisher, reading: InputOptions, log: RejectLog, notes_sites: bool
    ) -> None:
        self._publisher, self._reading, self._log = publisher, reading, log
        self._notes_sites = notes_sites
        self._sites: set[str] = set()

    @property
    def sites(self) -> list[str]:
        return sorted(self._sites) or [self._reading.site or DEFAULT_SITE]

    def run(self) -> str:
        """Return what was sent, in words."""
        source = cast(BufferedReader, sys.stdin.buffer)
        if self._reading != InputOptions():
            return self._send_sightings()
        if is_json_lines(source.peek()):
            return counted(self._send_lines(source), "record")
        original, sys.stdin = sys.stdin, TextIOWrapper(_Peeked(source))
        try:
            return self._send_sightings()
        finally:
            sys.stdin = original

    def _send_sightings(self) -> str:
        count = 0
        for table in read_batches(["-"], self._reading, self._log):
            self._publisher.send(table)
            self._log.flush()
            count += len(table)
            if self._notes_sites:
                self._sites.update(table.site.trimmed().names)
        return counted(count, "sighting")

    def _send_lines(self, source: BufferedReader) -> int:
        count, room = 0, self._publisher.record_limit - len(DEFAULT_SITE)
        finder = _SiteFinder(self._sites) if self._notes_sites else None
        for number, line in enumerate(iter(lambda: source.readline(room + 1), b""), 1):
            if len(line) > room:
                detail, start = f"the line has more than {room:,} bytes", line[:1000]
                where = f"line {number}"
                self._log(Reject("invalid", detail, start.decode(errors="replace"), where=where))
                while line and not line.endswith(b"\n"):
                    line = source.readline(room)
            elif value := line.strip():
                self._publisher.send_record(value)
                count += 1
                if finder:
                    finder.add(value)
        if finder:
            finder.finish()
        return count


def named_sites(sites: list[str]) -> str:
    return f"the site {sites[0]!r}" if len(sites) == 1 else counted(len(sites), "site")
