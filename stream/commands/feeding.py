"""What `vplatoon replay` and `vplatoon publish` do with a publisher."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from io import BufferedReader, BytesIO, TextIOWrapper
from itertools import chain
from typing import cast

import numpy as np
from numpy.typing import NDArray

from vplatoon.cli.console import counted, progress, say
from vplatoon.cli.options.common import Order
from vplatoon.cli.rejects import RejectLog
from vplatoon.inputs import InputOptions, is_json_lines, read_batches
from vplatoon.inputs.records import Decoded, RecordDecoder
from vplatoon.mining.large.sorting import DiskSort
from vplatoon.model import DEFAULT_SITE, Reject
from vplatoon.table import NO_EXIT, SightingTable
from vplatoon.times import MICROS

from ..client.publisher import Publisher

_ROWS_AT_ONCE, _LINES_AT_ONCE = 20_000, 100
#: Sightings that are due within so many seconds of each other share a record.
_BEAT = 0.02
_LONG_PAUSE = 60.0


@contextmanager
def read_in_order(
    inputs: list[str], reading: InputOptions, log: RejectLog, order: Order
) -> Iterator[tuple[Iterable[SightingTable], int]]:
    """A whole data set in pieces, and its size. One that is too big to sort goes by the disk."""
    with DiskSort("exit" if order == "exit" else "enter") as ordered:
        as_given: list[SightingTable] = []
        with progress("reading") as update:
            for table in read_batches(inputs, reading, log, update, live=False):
                (as_given.append if order == "file" else ordered.add)(table)
        yield chain(as_given, ordered.tables()), len(ordered) + sum(map(len, as_given))


class Player:
    """Publishes tables in their order, flat out or at `speed` times real time."""

    def __init__(self, publisher: Publisher, order: Order, speed: float | None) -> None:
        self._publisher, self._order, self._speed = publisher, order, speed
        #: The first sighting's time, and when it was due.
        self._start: tuple[int, float] | None = None
        self.sent, self.sites = 0, set[str]()

    def play(self, table: SightingTable, on_sent: Callable[[int], None]) -> None:
        """`on_sent` is told how many sightings have been sent in all."""
        if not len(table):
            return
        self.sites.update(table.site.trimmed().names)
        due, low = self._due(table), 0
        while low < len(table):
            if self._speed:
                if (pause := due[low] - time.monotonic()) > _LONG_PAUSE:
                    say(f"the next sighting is due in {pause:,.0f} s")
                time.sleep(min(max(pause, _BEAT), 1e9))
            high = min(int(np.searchsorted(due, time.monotonic(), "right")), low + _ROWS_AT_ONCE)
            self._publisher.send(table.take(slice(low, high)))
            self.sent, low = self.sent + high - low, high
            on_sent(self.sent)

    def _due(self, table: SightingTable) -> NDArray[np.float64]:
        if self._speed is None:
            return np.zeros(len(table))
        times = table.enter
        if self._order == "exit":
            times = np.where(table.exit == NO_EXIT, times, table.exit)
        first, started = self._start = self._start or (int(times[0]), time.monotonic())
        return started + (np.maximum.accumulate(times) - first) / MICROS / self._speed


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
