"""`vplatoon stream`: the alerts for a data set or a live feed, with no broker."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ...errors import InputError
from ...model import DEFAULT_SITE, Params
from ..console import progress
from ..options.common import (
    FormatOption,
    InputsArgument,
    OnlyOption,
    Order,
    OrderOption,
    RejectsOption,
    StreamOptions,
    output_format,
)
from ..options.incidents import (
    IgnoreOption,
    IncidentsOption,
    MinScoreOption,
    read_ignored,
    wants_incidents,
)
from ..options.inputs import FileOptions
from ..rejects import RejectLog

if TYPE_CHECKING:
    from ...inputs import InputOptions
    from ...table import SightingTable
    from ..streaming import Stream

Progress = Callable[[float], None]

_ROWS_AT_ONCE = 65_536
#: Even a small file can be long work, and its progress should show.
_FEWEST_PARTS = 20


def stream(
    inputs: InputsArgument,
    mining: StreamOptions,
    files: FileOptions,
    order: OrderOption = "enter",
    only: OnlyOption = None,
    format: FormatOption = None,
    incidents: IncidentsOption = False,
    min_score: MinScoreOption = None,
    ignore: IgnoreOption = None,
    rejects: RejectsOption = None,
) -> None:
    """Give the alerts for a data set or a live pipe.

    Standard input (-) is mined in the order in which it comes, and each alert is written at once.
    """
    from ...collector import collector_narrowed, collector_paused
    from ..loading import LIVE, loading_kernels

    params, reading, is_live = mining.params(), files.reading(), "-" in inputs
    as_incidents = wants_incidents(incidents, min_score)
    if only and as_incidents:
        raise InputError("--only selects alerts, so it cannot be used with --incidents")
    if ignore and not as_incidents:
        raise InputError("--ignore applies to incidents, so it needs --incidents or --min-score")
    if is_live and order == "exit":
        raise InputError("standard input is mined as it comes, so --order exit needs a file")
    ignored, format = read_ignored(ignore, reading), output_format(format)
    with RejectLog(rejects, inputs) as log, ExitStack() as stack:
        with collector_paused(), loading_kernels(LIVE):
            is_sorted = not is_live and order != "file"
            source = _SortedInput(stack, params, order) if is_sorted else None
            if source is not None:
                source.read(inputs, reading, log)
        from ..streaming import AlertOutput, Stream

        writer = None
        if as_incidents:
            from ...outputs.incidents import IncidentWriter

            writer = IncidentWriter(sys.stdout, format, min_score, ignore=ignored, params=params)
        run = Stream(params, [writer or AlertOutput(format, only)], log)
        try:
            with collector_narrowed(), progress("mining") as update, run.writing_aside():
                if source is None:
                    _feed_as_read(run, inputs, reading, log, update)
                else:
                    source.feed(run, update)
                log.require_some(run.sites.counts().sent)
                if not run.sites.running:
                    run.sites.open(reading.site or DEFAULT_SITE)
                run.end()
        except KeyboardInterrupt:
            run.summarise(writer.announced if writer else None)
            raise
    run.summarise(writer.announced if writer else None)
    run.overloads.conclude()


class _SortedInput:
    """Files that are read to their end and sorted, on the disk if they are large."""

    def __init__(self, stack: ExitStack, params: Params, order: Order) -> None:
        from ...mining.large.sorting import DiskSort
        from ..ordering import HeadStart

        self._sorter = stack.enter_context(DiskSort("exit" if order == "exit" else "enter"))
        self._head = HeadStart(params, order)
        stack.callback(self._head.stop)

    def read(self, inputs: list[str], reading: "InputOptions", log: RejectLog) -> None:
        from ...inputs import read_batches

        with progress("reading") as update:
            for table in read_batches(inputs, reading, log, update, live=False):
                self._sorter.add(table)
                self._head.offer(table)
        log.require_some(len(self._sorter))

    def feed(self, run: "Stream", update: Progress) -> None:
        run.take_over(self._head)
        run.push_all(self._parts(update))

    def _parts(self, update: Progress) -> Iterator["SightingTable"]:
        total, done = len(self._sorter), 0
        size = min(_ROWS_AT_ONCE, total // _FEWEST_PARTS + 1)
        for table in self._sorter.tables():
            for low in range(max(self._head.rows - done, 0), len(table), size):
                yield table.take(slice(low, low + size))
                update((done + min(low + size, len(table))) / total)
            done += len(table)


def _feed_as_read(
    run: "Stream", inputs: list[str], reading: "InputOptions", log: RejectLog, update: Progress
) -> None:
    from ...inputs import read_batches

    if "-" in inputs and not _stdin_is_a_file():
        run.follow(read_batches(inputs, reading, log))
    else:
        run.push_all(read_batches(inputs, reading, log, update))


def _stdin_is_a_file() -> bool:
    """A redirected file is never quiet, however slowly it is read."""
    try:
        return stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
    except (OSError, AttributeError):
        return False
