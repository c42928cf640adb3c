"""`vplatoon stream`: the alerts for a data set or a live feed, with no broker."""

import os
import stat
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...errors import InputError
from ...model import DEFAULT_SITE
from ..console import progress
from ..options.common import (
    FormatOption,
    InputsArgument,
    OnlyOption,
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
    ignored = read_ignored(ignore, reading)
    if is_live and order == "exit":
        raise InputError("standard input is mined as it comes, so --order exit needs a file")
    with RejectLog(rejects, inputs) as log:
        with collector_paused(), loading_kernels(LIVE), progress("reading") as update:
            from ...inputs import read_table
            from ..ordering import in_order

            table = None
            if not is_live and order != "file":
                table = in_order(read_table(inputs, reading, log, update, on_skip=log.skip), order)
                log.require_some(len(table))
        from ..streaming import AlertOutput, Stream

        writer = None
        if as_incidents:
            from ...outputs.incidents import IncidentWriter

            writer = IncidentWriter(
                sys.stdout, output_format(format), min_score, ignore=ignored, params=params
            )
        run = Stream(params, [writer or AlertOutput(output_format(format), only)], log)
        try:
            with collector_narrowed(), run.writing_aside():
                _feed(run, table, inputs, reading, log)
        except KeyboardInterrupt:
            run.summarise(writer.announced if writer else None)
            raise
    run.summarise(writer.announced if writer else None)
    run.overloads.conclude()


def _feed(
    run: "Stream",
    table: "SightingTable | None",
    inputs: list[str],
    reading: "InputOptions",
    log: RejectLog,
) -> None:
    """Mine the table if there is one, or else the inputs as they are read, to the end."""
    from ...inputs import read_batches
    from ..listening import read_ahead

    with progress("mining") as update:
        if table is not None:
            size = min(_ROWS_AT_ONCE, len(table) // _FEWEST_PARTS + 1)
            for low in range(0, len(table), size):
                run.push(table.take(slice(low, low + size)))
                update((low + size) / len(table))
        elif "-" in inputs and not _stdin_is_a_file():
            _follow(run, read_batches(inputs, reading, log, on_skip=log.skip))
        else:
            for batch in read_ahead(read_batches(inputs, reading, log, update, on_skip=log.skip)):
                run.push(batch)
    log.require_some(run.sites.counts().sent)
    if not run.sites.running:
        run.sites.open(reading.site or DEFAULT_SITE)
    run.end()


def _follow(run: "Stream", batches: Iterable["SightingTable"]) -> None:
    from ..listening import Passed, listen

    for heard in listen(batches, run.sites.running):
        if isinstance(heard, Passed):
            run.pass_time(heard)
        else:
            run.push(heard)
            run.advise_now_and_then()


def _stdin_is_a_file() -> bool:
    """A redirected file is never quiet, however slowly it is read."""
    try:
        return stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
    except (OSError, AttributeError):
        return False
