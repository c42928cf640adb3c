"""What `vplatoon replay` and `vplatoon publish` do with a publisher."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from io import BufferedReader, BytesIO, TextIOWrapper
from typing import cast

import msgspec
import numpy as np

from vplatoon.cli.console import counted, say
from vplatoon.cli.options.common import Order
from vplatoon.cli.rejects import RejectLog
from vplatoon.errors import InputError
from vplatoon.inputs import InputOptions, read_batches
from vplatoon.model import DEFAULT_SITE, Reject, to_id
from vplatoon.table import NO_EXIT, SightingTable
from vplatoon.times import MICROS

from ..client.publisher import Publisher

_ROWS_AT_ONCE = 20_000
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


class _WithSite(msgspec.Struct):
    site: str | int = DEFAULT_SITE


_decode_sites = msgspec.json.Decoder(_WithSite | list[_WithSite]).decode


class _Peeked(BytesIO):
    """Standard input without its descriptor, reading from which would skip what was peeked at."""

    def __init__(self, source: BufferedReader) -> None:
        self._source = source

    def read(self, size: int | None = -1) -> bytes:
        return self._source.read1(size or -1)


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
        if _is_json_lines(source.peek()):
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
                if self._notes_sites:
                    self._note_sites(value)
        return count

    def _note_sites(self, value: bytes) -> None:
        with suppress(msgspec.DecodeError, UnicodeError, RecursionError, InputError):
            found = _decode_sites(value)
            for row in found if isinstance(found, list) else [found]:
                self._sites.add(to_id(row.site, "site"))


def _is_json_lines(head: bytes) -> bool:
    """Whether the first line is a whole message, as far as can be seen without waiting."""
    line, is_whole, _ = head.lstrip().partition(b"\n")
    ends = line[:1] + line.rstrip()[-1:]
    return b"\0" not in line and (ends in (b"{}", b"[]") if is_whole else line[:1] == b"{")


def named_sites(sites: list[str]) -> str:
    return f"the site {sites[0]!r}" if len(sites) == 1 else counted(len(sites), "site")
