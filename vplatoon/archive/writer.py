"""Adding to an archive, and removing from it. Any number of processes may do so at once."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import InputError, VPlatoonError
from ..incidents.history.naming import pick_spellings, spellings
from ..incidents.incident import IncidentEvent
from ..inputs.archived.columns import among, numbers, texts
from ..inputs.archived.reading import with_options
from ..inputs.archived.settings import (
    LONGEST_KEEP_DAYS,
    ArchiveSettings,
    check_key,
    check_usable,
    fingerprint,
    is_pseudonym,
    read_settings,
)
from ..inputs.archived.sightings import SIGHTINGS, StoredSightings
from ..inputs.archived.spans import Spans
from ..inputs.options import InputOptions
from ..table import SightingTable
from ..times import MICROS
from . import erased
from .access_log import AccessLog
from .files import LOCK_FILE, locked, prepare_folder, save_settings
from .incidents import INCIDENTS, named_in, naming, new_rows, read_columns, with_pseudonyms
from .rows import as_rows, not_yet_stored
from .tables import Doomed, WritableTable

_BATCH_ROWS, _BATCHES_PER_COMPACTION = 500_000, 50


class Added(NamedTuple):
    """What became of some sightings."""

    stored: int
    repeats: int
    erased: int


class Removed(NamedTuple):
    """How many sightings and announcements of incidents were deleted."""

    sightings: int
    events: int


class ArchiveWriter:
    """Opens an archive, or creates one. Leaving a `with` block tidies it.

    `keep` is in days, and is remembered. With a `key`, ids are stored as pseudonyms.
    """

    def __init__(
        self,
        folder: str | Path,
        keep: float | None = None,
        key: bytes | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        if keep is not None and not keep > 0:
            raise InputError(f"--keep must be more than 0 days, such as 0.5, 90 or inf: {keep:g}")
        self.folder, self._options, self._clock = Path(folder), InputOptions(key=key), clock
        check_usable(self.folder)
        prepare_folder(self.folder)
        with self._turn() as settings:
            check_key(self.folder, settings, self._options)
            settings.keep_days = (
                settings.keep_days if keep is None else min(keep, LONGEST_KEEP_DAYS)
            )
            self._sightings = WritableTable(self.folder, SIGHTINGS)
            self._incidents = WritableTable(self.folder, INCIDENTS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            self.tidy()

    def settings(self) -> ArchiveSettings:
        """The settings as they are now. Another process may have changed them."""
        return read_settings(self.folder)

    def add(self, table: SightingTable) -> Added:
        """Store the sightings that the archive does not hold yet, all or none."""
        if not len(table):
            return Added(0, 0, 0)
        table = with_options(table, self._options)
        with self._turn() as settings:
            self._admit(settings, table.object.names)
            self._sightings.refresh()
            allowed = table.take(~erased.erased_rows(settings, table))
            fresh = not_yet_stored(allowed, StoredSightings(self.folder, self._sightings))
            self._sightings.append(as_rows(fresh, self._now()))
        return Added(len(fresh), len(allowed) - len(fresh), len(table) - len(allowed))

    def add_all(self, tables: Iterable[SightingTable]) -> Added:
        """Store any number of sightings, a large batch at a time."""
        results = [Added(0, 0, 0)]
        for batch in _in_batches(tables):
            results.append(self.add(batch))
            if len(results) % _BATCHES_PER_COMPACTION == 0:
                self.compact()
        return Added(*map(sum, zip(*results, strict=True)))

    def add_incidents(self, events: Sequence[IncidentEvent]) -> int:
        """Store the announcements that the archive does not hold yet, and return how many."""
        if not events:
            return 0
        events = [with_pseudonyms(event, self._options) for event in events]
        with self._turn() as settings:
            self._admit(settings, {name for event in events for name in named_in(event)})
            self._incidents.refresh()
            allowed = [
                event
                for event in events
                if all(
                    erased.erased_at(settings, n) < event.incident.start for n in named_in(event)
                )
            ]
            rows = new_rows(self._incidents, allowed, self._now())
            self._incidents.append(rows)
        return len(rows)

    def remember(self, places: Mapping[str, str]) -> None:
        """Note how far a follower has come. Call it only after storing what it has read."""
        with self._turn() as settings:
            settings.places.update(places)

    def erase(self, vehicle: str) -> tuple[list[str], Removed]:
        """Remove a vehicle, given by its id or its plate, from every file.

        Return the ids under which it was held, and how much went.
        """
        log = AccessLog(self.folder)
        with self._turn() as settings, log.lock():
            self._refresh()
            stored = StoredSightings(self.folder, self._sightings)
            choices = spellings(vehicle, self._options, settings.pseudonyms is True)
            pieces = stored.select(Spans.between(), choices)
            held = {name for piece in pieces for name in piece.object.trimmed().names}
            found = pick_spellings(vehicle, self._options, held)
            names = found or choices
            for name in names:
                erased.remember_erasure(settings, name, self._clock())
            self._save(settings)
            log.forget(names)
            return found, self._drop(
                lambda rows: among(rows["object"], texts(names)), lambda rows: naming(rows, names)
            )

    def expire(self) -> Removed:
        """Delete what has been kept long enough, and the files that are no longer in use."""
        log = AccessLog(self.folder)
        with self._turn() as settings, log.lock():
            self._refresh()
            erased.forget_old_erasures(settings, self._clock())
            cutoff = round((self._clock() - settings.keep_days * 86_400) * MICROS)
            leaving = self._leaving(log, cutoff)
            log.forget(leaving, before=cutoff / MICROS)

            def old(rows: pa.Table) -> NDArray[np.bool_]:
                return numbers(rows["stored"]) < cutoff

            return self._drop(old, lambda rows: old(rows) | naming(rows, leaving), cutoff)

    def compact(self) -> None:
        """Merge small files. Those replaced stay until the next time, for readers at work."""
        with self._turn():
            self._refresh()
            for table in (self._sightings, self._incidents):
                table.sweep()
                table.compact()

    def tidy(self) -> Removed:
        """Compact and expire, which leaves nothing on the disk but the tables as they are."""
        self.compact()
        return self.expire()

    def _drop(self, sightings: Doomed, events: Doomed, before: int | None = None) -> Removed:
        """Sightings go last: they show whom to look for, if a crash makes it a second attempt."""
        count = self._incidents.drop(self._incidents.files, ["objects", "stored"], events)
        self._incidents.sweep()
        files = [f for f in self._sightings.files if before is None or f.first_stored < before]
        removed = Removed(self._sightings.drop(files, ["object", "stored"], sightings), count)
        self._sightings.sweep()
        return removed

    def _leaving(self, log: AccessLog, cutoff: int) -> set[str]:
        """Of the vehicles in incidents or in the log, those whose last sightings now expire."""
        if all(file.first_stored >= cutoff for file in self._sightings.files):
            return set()
        named = {entry.object for entry in log.entries() if entry.object}
        for rows in read_columns(self._incidents, Spans.between(), ["objects"]):
            named.update(pc.unique(pc.list_flatten(rows["objects"])).to_pylist())
        if not named:
            return set()
        expiring, staying, wanted = set[str](), set[str](), texts(named)
        for rows in read_columns(self._sightings, Spans.between(), ["object", "stored"]):
            chosen, old = among(rows["object"], wanted), numbers(rows["stored"]) < cutoff
            for names, mask in ((expiring, chosen & old), (staying, chosen & ~old)):
                names.update(pc.unique(rows["object"].filter(mask).cast(pa.string())).to_pylist())
        return expiring - staying

    def _admit(self, settings: ArchiveSettings, names: Collection[str]) -> None:
        """An archive of pseudonyms must never take a plate, and one of plates cannot become one."""
        hidden = all(map(is_pseudonym, names))
        if settings.pseudonyms and not hidden:
            raise InputError(
                f"{self.folder} holds pseudonyms, and these ids are not: add --pseudonymise"
            )
        if settings.pseudonyms is False and self._options.key:
            raise InputError(
                f"{self.folder} holds plain ids already: for pseudonyms, start another folder "
                f"with --import {self.folder} --pseudonymise"
            )
        settings.pseudonyms = hidden if settings.pseudonyms is None else settings.pseudonyms
        settings.key = settings.key or fingerprint(self._options)
        self._save(settings)

    @contextmanager
    def _turn(self) -> Iterator[ArchiveSettings]:
        """Be the only writer for a while. Changes to the settings are saved at the end."""
        try:
            with locked(self.folder / LOCK_FILE):
                yield (settings := self.settings())
                self._save(settings)
        except OSError as error:
            raise VPlatoonError(f"cannot write to {self.folder}: {error.strerror}") from error

    def _save(self, settings: ArchiveSettings) -> None:
        if settings != self.settings():
            save_settings(self.folder, settings)

    def _refresh(self) -> None:
        self._sightings.refresh()
        self._incidents.refresh()

    def _now(self) -> int:
        return round(self._clock() * MICROS)


def _in_batches(tables: Iterable[SightingTable]) -> Iterator[SightingTable]:
    waiting, rows = [], 0
    for table in tables:
        waiting.append(table)
        if (rows := rows + len(table)) >= _BATCH_ROWS:
            yield SightingTable.concat(waiting)
            waiting, rows = [], 0
    yield SightingTable.concat(waiting)
