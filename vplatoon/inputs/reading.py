"""Read sightings from files, folders, archives or standard input, whatever their format.

What a plain table does not need is imported late, since this is on the way to every first result.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError
from ..model import Reject
from ..table import SightingTable
from .cells.bounds import in_period
from .chunk import Chunk, Flaw, Messages
from .files.ahead import Waited, with_waits
from .files.names import sighting_roles
from .files.source import InputFile
from .files.tables import Opened, open_table, read_chunks, text_format
from .findings import Findings, ReadingLog
from .options import InputOptions
from .sightings import RowReader, Sightings, flaws_of, to_reject
from .survey import Survey

if TYPE_CHECKING:
    from .decoding import Entry, Interpreter

#: The rows of a block, and the reads of its messages.
_Batch = tuple[list[Chunk], list["Entry"]]
Paths = str | Path | Sequence[str | Path]
OnReject = Callable[[Reject], None] | None
Progress = Callable[[float], None] | None

_DEFAULTS = InputOptions()


def read_table(
    paths: Paths,
    options: InputOptions = _DEFAULTS,
    on_reject: OnReject = None,
    progress: Progress = None,
) -> SightingTable:
    """All the sightings, in file order. A bad row goes to `on_reject`, or else is an error.

    An `on_reject` that is a `ReadingLog` also learns what was skipped and which columns were used.
    """
    reader = _Reader(options, on_reject, live=False)
    return SightingTable.concat(list(reader.read(paths, progress, whole=True)))


def read_batches(
    paths: Paths,
    options: InputOptions = _DEFAULTS,
    on_reject: OnReject = None,
    progress: Progress = None,
    live: bool = True,
) -> Iterator[SightingTable]:
    """As `read_table`, in pieces and in bounded memory.

    If `live`, the order of the input is that of arrival: rows are handed on as they come, and the
    first read of a pass to arrive is its sighting.
    """
    return _Reader(options, on_reject, live).read(paths, progress, whole=False)


class _BlockRead(NamedTuple):
    """What a block of a source gives now, and whether any of it was valid."""

    parts: list[Sightings]
    flaws: list[Flaw]
    where: Callable[[int], str]
    has_rows: bool


class _Reader:
    def __init__(
        self,
        options: InputOptions,
        on_reject: OnReject,
        live: bool,
    ) -> None:
        self._options, self._on_reject, self._live = options, on_reject, live
        self._findings = on_reject.findings if isinstance(on_reject, ReadingLog) else Findings()
        self._findings.notify = options.notify
        self._interpreter: Interpreter | None = None
        self._is_following = False

    def read(self, paths: Paths, progress: Progress, whole: bool) -> Iterator[SightingTable]:
        survey = Survey(self._findings)
        for table in self._without_repeats(
            self._with_held(self._all_inputs(paths, progress)), whole
        ):
            survey.observe(table)
            if self._is_following:
                survey.check_so_far()
            if len(table := self._in_period(table)):
                yield table
        survey.conclude()

    def _without_repeats(self, parts: Iterator[Sightings], whole: bool) -> Iterator[SightingTable]:
        for part in parts:
            if not part.are_reads:
                yield part.table
                continue
            from .passes.repeats import one_per_pass

            rest = ((each.table, each.are_reads) for each in chain([part], parts))
            yield from one_per_pass(rest, self._options.gap, self._findings, whole)

    def _feed(self) -> "Interpreter":
        """One for all the files, since a pass may go on from one log to the next."""
        if self._interpreter is None:
            from .decoding import Interpreter

            self._interpreter = Interpreter(self._options, self._findings, self._live)
        return self._interpreter

    def _held(self) -> list[Sightings]:
        return [] if self._interpreter is None else [self._interpreter.finish()]

    def _with_held(self, parts: Iterator[Sightings]) -> Iterator[Sightings]:
        """What is held comes last, also when a live feed is broken off."""
        try:
            yield from parts
        except (KeyboardInterrupt, InputError):
            yield from self._held() if self._is_following else []
            raise
        yield from self._held()

    def _in_period(self, table: SightingTable) -> SightingTable:
        if self._options.since is None and self._options.until is None:
            return table
        kept = table.take(in_period(table.enter, self._options))
        self._findings.outside += len(table) - len(kept)
        return kept

    def _all_inputs(self, paths: Paths, progress: Progress) -> Iterator[Sightings]:
        given = [paths] if isinstance(paths, str | Path) else paths
        files = [(file, file != path) for path in given for file in self._files(path)]
        sizes = [Path(file).stat().st_size if Path(file).exists() else 0 for file, _ in files]
        done, total = 0, sum(sizes)
        for (file, in_folder), size in zip(files, sizes, strict=True):

            def advance(fraction: float, done: int = done, size: int = size) -> None:
                if progress is not None and total:
                    progress(min(1.0, (done + fraction * size) / total))

            if str(file) != "-" and Path(file).is_dir():
                yield from self._from_archive(Path(file), advance)
            else:
                source = InputFile(file, self._options, self._live)
                for part in self._from_source(source, in_folder):
                    advance(source.bytes_read / max(size, 1))
                    yield part
            done += size

    def _files(self, path: str | Path) -> Sequence[str | Path]:
        if str(path) == "-" or not Path(path).is_dir():
            return [path]
        from .files.folders import files_in

        return files_in(Path(path), self._options)

    def _from_archive(self, path: Path, progress: Callable[[float], None]) -> Iterator[Sightings]:
        from .archived import read_archive

        options = self._options
        yield from self._held()
        for table in read_archive(path, options, options.since, options.until, progress):
            yield Sightings(table, table.enter[:0])

    def _from_source(self, source: InputFile, in_folder: bool) -> Iterator[Sightings]:
        """A source's good rows. One that has only bad rows is an error, and not an empty answer."""
        self._is_following = self._findings.announces = self._live and source.is_pipe
        first_problem, usable, skipped = None, False, self._findings.reasons.total()
        for parts, flaws, where, has_rows in self._blocks(open_table(source), in_folder):
            usable = usable or has_rows or self._findings.reasons.total() > skipped
            for flaw in flaws:
                problem = self._reject(flaw, where(flaw.line))
                first_problem = first_problem or problem
            yield from parts
        if first_problem and not usable:
            raise InputError(f"no row can be read; {first_problem}")
        if not usable:
            self._options.notify(f"{source.name} holds no sightings")

    def _reject(self, flaw: Flaw, where: str) -> str:
        reject = to_reject(flaw, where, self._options)
        problem = f"{where}: {reject.detail}: {reject.record[:160]}".removesuffix(": ")
        if self._on_reject is None:
            raise InputError(problem)
        self._on_reject(reject)
        return problem

    def _blocks(self, opened: Opened, in_folder: bool) -> Iterator[_BlockRead]:
        source, options, kind = opened.source, self._options, opened.kind
        if kind == "text":
            kind = text_format(opened, in_folder) if options.format == "auto" else options.format
        camera = source.camera_in_name()
        if kind in ("cityflow", "mot"):
            from .files.detections import read_detections

            part = read_detections(source, opened.blocks(), kind, self._findings, camera)
            yield _BlockRead([part], part.flaws, source.where, bool(len(part.table)))
            return
        rows = RowReader(options, self._findings, source.live, camera)
        for chunks, reads in _once_dated(self._sorted(opened, kind, camera), rows, source.live):
            parts = [rows.convert(chunk) for chunk in chunks]
            has_rows = bool(reads) or any(len(part.table) for part in parts)
            where = chunks[0].where if chunks else source.where
            flaws = flaws_of(parts)
            if self._interpreter or any(part.needs_feed(self._live) for part in parts):
                parts = self._feed().passes(parts, reads)
            yield _BlockRead(parts, flaws, where, has_rows)

    def _sorted(self, opened: Opened, kind: str, camera: str | None) -> Iterator[_Batch]:
        """The rows and reads of each block. While a pipe is quiet, held passes lose patience."""
        items: Iterator[Chunk | Messages]
        if kind in ("json", "xml"):
            items = opened.messages(self._feed().objects)
        elif kind == "paper":
            from .files.paper import read_paper_file

            items = read_paper_file(opened)
        else:
            items = read_chunks(opened, sighting_roles(self._options))
        for item in with_waits(items) if self._is_following else items:
            if isinstance(item, Chunk):
                yield [item], []
            elif isinstance(item, Messages):
                yield self._feed().sort(item, opened.source.where, camera)
            elif isinstance(item, Waited) and self._interpreter and self._interpreter.feed.held:
                self._interpreter.feed.held.pass_time(item.seconds)
                yield [], []


def _once_dated(batches: Iterable[_Batch], rows: RowReader, live: bool) -> Iterator[_Batch]:
    """Unless they are `live`, rows wait for a date that shows the order of day and month."""
    waiting = []
    for batch in batches:
        for chunk in batch[0]:
            rows.prepare(chunk)
        waiting.append(batch)
        if live or not rows.undecided:
            yield from waiting
            waiting = []
    yield from waiting
