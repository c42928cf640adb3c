"""Read sightings from files, folders, archives or standard input, whatever their format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..model import Reject
from ..table import SightingTable
from ..times import FOREVER
from .archived import read_archive
from .chunk import Chunk, Flaw, Messages
from .decoding import Interpreter, Sorted, flaws_of, from_passes, to_reject
from .files.ahead import Waited, with_waits
from .files.detections import read_detections, text_format
from .files.folders import camera_in_name, files_in
from .files.names import sighting_roles
from .files.paper import read_paper_file
from .files.source import InputFile
from .files.tables import Opened, open_table, read_chunks
from .findings import Findings, ReadingLog
from .options import InputOptions
from .passes.repeats import one_per_pass
from .sightings import RowReader, Sightings
from .survey import Survey

Paths = str | Path | Sequence[str | Path]
OnReject = Callable[[Reject], None] | None
Progress = Callable[[float], None] | None

_DEFAULTS = InputOptions()


def read_table(
    paths: Paths,
    options: InputOptions = _DEFAULTS,
    on_reject: OnReject = None,
    progress: Progress = None,
    on_skip: Callable[[int], None] | None = None,
) -> SightingTable:
    """All the sightings, in file order. A bad row goes to `on_reject`, or else is an error.

    `on_skip` is told how many heartbeats, unread plates and the like were passed over. An
    `on_reject` that is a `ReadingLog` learns that and more by itself.
    """
    reader = _Reader(options, on_reject, on_skip, live=False)
    return SightingTable.concat(list(reader.read(paths, progress, whole=True)))


def read_batches(
    paths: Paths,
    options: InputOptions = _DEFAULTS,
    on_reject: OnReject = None,
    progress: Progress = None,
    on_skip: Callable[[int], None] | None = None,
    live: bool = True,
) -> Iterator[SightingTable]:
    """As `read_table`, in pieces and in bounded memory.

    If `live`, the order of the input is that of arrival: rows are handed on as they come, and the
    first read of a pass to arrive is its sighting.
    """
    return _Reader(options, on_reject, on_skip, live).read(paths, progress, whole=False)


class _Block(NamedTuple):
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
        on_skip: Callable[[int], None] | None,
        live: bool,
    ) -> None:
        self._options, self._on_reject, self._on_skip = options, on_reject, on_skip
        self._live, self._findings = live, Findings()
        if isinstance(on_reject, ReadingLog):
            self._findings, self._on_skip = on_reject.findings, None
        self._findings.notify = options.notify
        #: One for all the files, since a pass may go on from one log to the next.
        self._interpreter = Interpreter(options, self._findings, live)
        self._is_following = False
        self._told_skipped = 0

    def read(self, paths: Paths, progress: Progress, whole: bool) -> Iterator[SightingTable]:
        options, findings, survey = self._options, self._findings, Survey(self._findings)
        pieces = ((part.table, part.are_reads) for part in self._all_inputs(paths, progress))
        for table in one_per_pass(pieces, options.gap, findings, whole):
            survey.observe(table)
            if self._is_following:
                survey.check_so_far()
            if len(table := self._in_period(table)):
                yield table
        survey.conclude()

    def _in_period(self, table: SightingTable) -> SightingTable:
        since, until = self._options.since, self._options.until
        if since is None and until is None:
            return table
        since, until = -FOREVER if since is None else since, FOREVER if until is None else until
        kept = table.take((table.enter >= since) & (table.enter < until))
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
        yield self._interpreter.finish()
        self._tell_skipped()

    def _files(self, path: str | Path) -> Sequence[str | Path]:
        is_folder = str(path) != "-" and Path(path).is_dir()
        return files_in(Path(path), self._options) if is_folder else [path]

    def _from_archive(self, path: Path, progress: Callable[[float], None]) -> Iterator[Sightings]:
        options = self._options
        yield self._interpreter.finish()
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
            self._tell_skipped()
            yield from parts or [from_passes([])]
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

    def _tell_skipped(self) -> None:
        told, self._told_skipped = self._told_skipped, self._findings.skipped
        if self._on_skip is not None and self._told_skipped > told:
            self._on_skip(self._told_skipped - told)

    def _blocks(self, opened: Opened, in_folder: bool) -> Iterator[_Block]:
        source, options, kind = opened.source, self._options, opened.kind
        if kind == "text":
            kind = text_format(opened, in_folder) if options.format == "auto" else options.format
        pattern = options.camera_from_name
        camera = None if pattern is None else camera_in_name(source.path, pattern)
        if kind in ("cityflow", "mot"):
            part = read_detections(source, opened.blocks(), kind, self._findings, camera)
            yield _Block([part], part.flaws, source.where, bool(len(part.table)))
            return
        rows = RowReader(options, self._findings, source.live, camera)
        for chunks, reads in _once_dated(self._sorted(opened, kind, camera), rows, source.live):
            parts = [rows.convert(chunk) for chunk in chunks]
            has_rows = bool(reads) or any(len(part.table) for part in parts)
            where = chunks[0].where if chunks else source.where
            yield _Block(self._interpreter.passes(parts, reads), flaws_of(parts), where, has_rows)

    def _sorted(self, opened: Opened, kind: str, camera: str | None) -> Iterator[Sorted]:
        """The rows and reads of each block. While a pipe is quiet, held passes lose patience."""
        interpreter = self._interpreter
        items: Iterator[Chunk | Messages]
        if kind in ("json", "xml"):
            items = opened.messages(interpreter.objects)
        elif kind == "paper":
            items = read_paper_file(opened)
        else:
            items = read_chunks(opened, sighting_roles(self._options))
        for item in with_waits(items) if self._is_following else items:
            if isinstance(item, Chunk):
                yield Sorted([item], [])
            elif isinstance(item, Messages):
                yield interpreter.sort(item, opened.source.where, camera)
            elif isinstance(item, Waited) and len(interpreter.feed.held):
                interpreter.feed.held.pass_time(item.seconds)
                yield Sorted([], [])


def _once_dated(batches: Iterable[Sorted], rows: RowReader, live: bool) -> Iterator[Sorted]:
    """Unless they are `live`, rows wait for a date that shows the order of day and month."""
    waiting = []
    for batch in batches:
        for chunk in batch.chunks:
            rows.prepare(chunk)
        waiting.append(batch)
        if live or not rows.undecided:
            yield from waiting
            waiting = []
    yield from waiting
