"""Turn a table's cells into valid sightings, and say why of each row that is not one."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import DEFAULT_SITE, Reject, to_id
from ..safe_text import from_spreadsheet
from ..table import NO_EXIT, Labels, SightingTable
from .cells.days import join_dates
from .cells.ids import IdKind, are_clean, as_mined, relabel
from .cells.plates import doubt_about, is_placeholder
from .cells.time_columns import TimeReader
from .chunk import LONGEST_QUOTE, Chunk, Flaw
from .files.names import holds_plates, looks_like_plates, plain, says_utc, unit_in
from .findings import Findings
from .options import InputOptions

_NO_DATES = "the times have no date, so all are taken to be on one day"


@dataclass
class Sightings:
    """The good rows, the line of each, and the bad rows.

    If they `are_reads`, several rows may be one pass. `tracks` then has, if the table gives them,
    the id under which each row's plate may be corrected, and its score.
    """

    table: SightingTable
    lines: NDArray[np.int64]
    flaws: list[Flaw] = field(default_factory=list)
    are_reads: bool = False
    tracks: list[tuple[str | None, str | None]] | None = None

    def needs_feed(self, live: bool) -> bool:
        """Whether the rows must be taken one by one to become passes."""
        return self.tracks is not None or (self.are_reads and live)


class RowReader:
    """Reads the chunks of one file or feed.

    Unless it is `live`, a time with two meanings stops the reading. In a table one unit holds for
    all times, and in messages each number shows its own. `camera` is that of every row.
    """

    def __init__(
        self, options: InputOptions, findings: Findings, live: bool, camera: str | None = None
    ) -> None:
        self._options, self._findings, self._live, self._camera = options, findings, live, camera
        self._readers: dict[tuple[str | None, bool], TimeReader] = {}

    @property
    def undecided(self) -> bool:
        """Whether dates were seen whose day and month only later rows can tell apart."""
        return any(reader.undecided for reader in self._readers.values())

    def prepare(self, chunk: Chunk, learn: bool = True) -> Chunk:
        """Join its dates and times. With `learn`, settle from them what the file leaves unsaid."""
        name, options = chunk.names["enter"], self._options
        if not len(chunk.lines):
            return chunk
        # Our own column may count from any origin, and a spreadsheet's days hold their date.
        numbers_too = name != "enter" and options.time_unit != "days"
        chunk.undated, has_bare_times = join_dates(chunk, options.chosen, numbers_too)
        if has_bare_times and not chunk.undated:
            self._findings.note(_NO_DATES)
        if learn:
            self._times(chunk).learn(chunk.columns["enter"], _place_of_row(chunk))
        return chunk

    def convert(self, chunk: Chunk) -> Sightings:
        """The sightings in a chunk that was prepared."""
        dropped: dict[int, str] = {}
        kind = self._kind_of(chunk.names["object"])
        exits = self._moments(chunk, "exit", dropped) if "exit" in chunk.columns else None
        site: Labels | str = self._options.site or DEFAULT_SITE
        if "site" in chunk.columns and self._options.site is None:
            site = self._ids(chunk, "site", "exact", dropped)
        enters = self._moments(chunk, "enter", dropped)
        if self._camera is None:
            cameras = self._ids(chunk, "camera", "exact", dropped)
        else:
            cameras = Labels.constant(self._camera, len(enters))
        objects = self._ids(chunk, "object", kind, dropped)
        table, lines = SightingTable.build(objects, cameras, enters, exits, site), chunk.lines
        numbers = np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
        flaws = [
            Flaw(int(lines[row]), why, chunk.record(row)) for row, why in dropped.items() if why
        ]
        self._findings.skip(Counter({"unread plate": len(dropped) - len(flaws)}))
        kept = np.delete(np.arange(len(table)), list(dropped)) if dropped else slice(None)
        if len(dropped) < len(table):
            self._describe(chunk, kind)
        return Sightings(
            table.take(kept),
            np.asarray(numbers, np.int64)[kept],
            sorted(flaws + chunk.flaws),
            kind == "plate" or self._options.pass_gap is not None,
            self._tracks(chunk, kept) if kind == "plate" and "track" in chunk.columns else None,
        )

    def _kind_of(self, name: str) -> IdKind:
        if holds_plates(name, self._options):
            return "plate"
        return "exact" if plain(name) == "object" else "named"

    def _times(self, chunk: Chunk) -> TimeReader:
        key = unit_in(name := chunk.names["enter"]), says_utc(name)
        if key not in self._readers:
            strict, each = not self._live, not chunk.is_table
            self._readers[key] = TimeReader(self._options, key[0], strict, each, utc=key[1])
        return self._readers[key]

    def _moments(self, chunk: Chunk, role: str, dropped: dict[int, str]) -> NDArray[np.int64]:
        micros, problems = self._times(chunk).read(chunk.columns[role], _place_of_row(chunk))
        if role == "enter":
            empty = dict.fromkeys(np.flatnonzero(micros == NO_EXIT).tolist(), "is empty")
            problems = empty | problems | chunk.undated
        dropped.update({row: f"{role} {problem}" for row, problem in problems.items()})
        return micros

    def _ids(self, chunk: Chunk, role: str, kind: IdKind, dropped: dict[int, str]) -> Labels:
        column, options = cast(Labels, chunk.columns[role]), self._options
        hides = role == "object" and options.key is not None
        if are_clean(column.names, kind):
            return (
                Labels(column.codes, list(map(options.pseudonym, column.names)))
                if hides
                else column
            )
        tidy = _tidy if chunk.is_table else str.strip

        def rename(cell: str) -> str:
            name = as_mined(tidy(cell) or (DEFAULT_SITE if role == "site" else ""), kind)
            if kind == "plate" and (doubt := doubt_about(cell)):
                self._findings.note(doubt, "encoding")
            return options.pseudonym(to_id(name, role)) if hides else name

        labels, problems = relabel(column, role, rename)
        dropped.update(problems)
        return labels

    def _tracks(
        self, chunk: Chunk, kept: slice | NDArray[np.intp]
    ) -> list[tuple[str | None, str | None]]:
        tracks = cast(Labels, chunk.columns["track"]).take(kept)
        scores = cast(Labels | None, chunk.columns.get("score"))
        names = [self._track(name.strip()) for name in tracks.names]
        texts = [None] * len(tracks.codes) if scores is None else scores.take(kept).tolist()
        return [
            (names[code], text) for code, text in zip(tracks.codes.tolist(), texts, strict=True)
        ]

    def _track(self, name: str) -> str | None:
        try:
            return None if is_placeholder(name) else self._options.pseudonym(to_id(name, "track"))
        except InputError:
            return None

    def _describe(self, chunk: Chunk, kind: IdKind) -> None:
        """Tell which columns were used for what, unless all have our own names."""
        names = {
            role: name for role, name in chunk.names.items() if role in ("date", *chunk.columns)
        }
        if all(role == name for role, name in names.items()):
            return
        word = {"object": "plate"} if kind == "plate" else {}
        used = ", ".join(f"{word.get(role, role)}={name[:60]}" for role, name in names.items())
        if not self._findings.use(f"columns {used}") or self._options.key:
            return
        for name in (name for name in chunk.cells(0) if name not in names.values()):
            if kind != "plate" and looks_like_plates(name) and "object" not in self._options.chosen:
                self._findings.note(
                    f"objects are named by {names['object']!r}, though {name!r} may hold plates; "
                    f"to use those, set --columns plate={name}"
                )
            elif kind == "plate" and plain(name) == "eventid" and "track" not in names:
                self._findings.note(
                    f"if a plate may be corrected under one {name!r}, set --columns track={name}"
                )


def flaws_of(parts: Iterable[Sightings]) -> list[Flaw]:
    """The flaws of all the parts, by line."""
    return sorted(flaw for part in parts for flaw in part.flaws)


def to_reject(flaw: Flaw, where: str | None, options: InputOptions) -> Reject:
    """With a key, the record is left out: a plate could stand anywhere in it."""
    record = "" if options.key else flaw.record[:LONGEST_QUOTE]
    detail, record = (
        text.encode(errors="backslashreplace").decode() for text in (flaw.detail, record)
    )
    return Reject("invalid", detail, record, options.site, where)


def _place_of_row(chunk: Chunk) -> Callable[[int], str]:
    return lambda row: chunk.where(int(chunk.lines[row]))


def _tidy(cell: str) -> str:
    return from_spreadsheet(cell.strip().strip("\0").strip())
