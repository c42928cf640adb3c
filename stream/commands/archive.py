"""`vplatoon archive`: keep the sightings and incidents in a folder."""

import os
import signal
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vplatoon.cli.console import counted, progress, say
from vplatoon.cli.options.common import RejectsOption
from vplatoon.cli.options.groups import option_group
from vplatoon.cli.options.inputs import FileOptions
from vplatoon.cli.rejects import RejectLog
from vplatoon.errors import InputError
from vplatoon.inputs.options import InputOptions

from ..client.connection import Connection
from .options import KafkaOptions

if TYPE_CHECKING:
    from vplatoon.archive import ArchiveWriter


@option_group("Instead of following the service")
@dataclass(frozen=True)
class ArchiveTasks:
    imports: Annotated[
        list[str] | None,
        Option("--import", metavar="INPUT", help="Add a file or a folder. May be repeated."),
    ] = None
    erase: Annotated[
        list[str] | None,
        Option("--erase", metavar="ID", help="Remove a vehicle from every file. May be repeated."),
    ] = None
    tidy: Annotated[
        bool, Option("--tidy", help="Only delete what has expired, and merge small files.")
    ] = False


def archive(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The archive. It is made if need be.")],
    tasks: ArchiveTasks,
    kafka: KafkaOptions,
    files: FileOptions,
    keep: Annotated[
        float | None,
        Option(
            metavar="DAYS",
            help="Delete what was stored longer ago. The archive remembers it. Default: 30.",
        ),
    ] = None,
    once: Annotated[bool, Option("--once", help="Stop following once up to date.")] = False,
    rejects: RejectsOption = None,
) -> None:
    """Keep the service's sightings and incidents in a folder."""
    from vplatoon.archive import ArchiveWriter
    from vplatoon.inputs.archived.settings import read_settings

    reading, follows = files.reading(), not (tasks.imports or tasks.erase or tasks.tidy)
    _check(tasks, reading, once and not follows)
    if not follows and not tasks.imports:
        read_settings(folder)  # A mistyped name must not pass for an archive with nothing to erase.
    connection, usual = kafka.connection(), os.umask(0o077)
    try:
        writer, counts = ArchiveWriter(folder, keep, reading.key), Counter[str]()
        notes = _import(writer, tasks.imports, reading, rejects, counts) if tasks.imports else ""
        for vehicle in tasks.erase or ():
            _erase(writer, vehicle)
        if follows:
            counts = _follow(writer, connection, once)
        counts["expired"] += writer.tidy().sightings
    finally:
        os.umask(usual)
    _summarise(writer, counts, notes, has_added=follows or bool(tasks.imports))


def _check(tasks: ArchiveTasks, reading: InputOptions, stray_once: bool) -> None:
    if stray_once:
        raise InputError("--once is for following the service")
    if (reading.since, reading.until) != (None, None) and (tasks.erase or not tasks.imports):
        raise InputError("--since and --until apply only to --import")
    if not tasks.imports and reading != InputOptions(key=reading.key):
        # They may come from a config file that the worker shares, so this is no error.
        say("input options apply only to --import: the service's sightings are stored as they are")
    for path in tasks.imports or ():
        if path != "-" and not os.path.exists(path):
            raise InputError(f"cannot import {path}: there is no such file or folder")


def _import(
    writer: "ArchiveWriter",
    inputs: list[str],
    reading: InputOptions,
    rejects: Path | None,
    counts: Counter[str],
) -> str:
    from vplatoon.inputs import read_batches

    with RejectLog(rejects, inputs) as log, progress("importing") as update:
        batches = read_batches(inputs, reading, log, update, live=False)
        counts.update(writer.add_all(batches)._asdict())
        log.require_some(counts.total())
    return log.summary()


def _erase(writer: "ArchiveWriter", vehicle: str) -> None:
    names, (sightings, events) = writer.erase(vehicle)
    if sightings or events:
        what = f"{counted(sightings, 'sighting')} and {counted(events, 'incident event')}"
        say(f"erased {' and '.join(names) or vehicle}: {what}")
    else:
        say(f"nothing to erase: the archive does not hold {vehicle}")


def _follow(writer: "ArchiveWriter", connection: Connection, once: bool) -> Counter[str]:
    from ..archiving.follower import Follower

    follower, stop = Follower(writer, connection), Event()
    stopping = signal.SIGTERM, signal.SIGINT
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in stopping}
    try:
        follower.run(stop, once)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    return follower.counts


def _summarise(writer: "ArchiveWriter", counts: Counter[str], notes: str, has_added: bool) -> None:
    from vplatoon.archive import Archive
    from vplatoon.inputs.archived.settings import LONGEST_KEEP_DAYS

    if has_added:
        more = {
            "events": f" and {counted(counts['events'], 'incident event')}",
            "repeats": f"; left out {counted(counts['repeats'], 'repeat')}",
            "erased": f"; left out {counted(counts['erased'], 'sighting')} of erased vehicles",
        }
        told = "".join(text for name, text in more.items() if counts[name])
        say(f"stored {counted(counts['stored'], 'sighting')}{told}{notes}")
    if counts["expired"]:
        say(f"deleted {counted(counts['expired'], 'sighting')} that had expired")
    days, kept = Archive(writer.folder).days(), writer.settings().keep_days
    span = f" from {days[0].day} to {days[-1].day}" if days else ""
    held = counted(sum(day.sightings for day in days), "sighting")
    life = "ever" if kept >= LONGEST_KEEP_DAYS else "1 day" if kept == 1 else f"{kept:g} days"
    say(f"{writer.folder} holds {held}{span}, and keeps each for {life}")
