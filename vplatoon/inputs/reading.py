"""Read sightings from files, folders or standard input, whatever their format."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from ..errors import InputError
from ..model import Reject
from ..table import SightingTable
from ..times import FOREVER
from .cells.spellings import parse_number
from .files.detections import fields_of, read_detections
from .files.headers import SIGHTING_ROLES
from .files.paper import looks_like_paper, read_paper_file
from .files.source import InputFile
from .files.tables import Opened, json_chunks, open_table, read_chunks
from .options import TRACKER_FORMATS, InputOptions
from .records import RecordDecoder, to_reject
from .sightings import Sightings, from_chunks
from .trackers.vendors import vendor_of

Paths = str | Path | Sequence[str | Path]
OnReject = Callable[[Reject], None] | None

_DEFAULTS = InputOptions()
_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx", ".gz"}


def read_table(
    paths: Paths,
    options: InputOptions = _DEFAULTS,
    on_reject: OnReject = None,
    progress: Callable[[float], None] | None = None,
    on_skip: Callable[[int], None] | None = None,
) -> SightingTable:
    """All the sightings, in file order. A bad row goes to `on_reject`, or else is an error.

    `on_skip` is told how many heartbeats and unread plates were passed over.
    """
    reader = _Reader(options, on_reject, on_skip, live=False)
    return SightingTable.concat(list(reader.read(paths, progress)))


def read_batches(
    paths: Paths,
    options: InputOptions = _DEFAULTS,
    on_reject: OnReject = None,
    progress: Callable[[float], None] | None = None,
    on_skip: Callable[[int], None] | None = None,
    live: bool = True,
) -> Iterator[SightingTable]:
    """As `read_table`, in pieces. Lines on standard input are handed on as they arrive."""
    return _Reader(options, on_reject, on_skip, live).read(paths, progress)


class _Reader:
    def __init__(
        self,
        options: InputOptions,
        on_reject: OnReject,
        on_skip: Callable[[int], None] | None,
        live: bool,
    ) -> None:
        self._options, self._on_reject, self._on_skip, self._live = (
            options,
            on_reject,
            on_skip,
            live,
        )
        #: One for all the files, since a pass may go on from one log to the next.
        self._decoder = RecordDecoder(options)

    def read(
        self, paths: Paths, progress: Callable[[float], None] | None
    ) -> Iterator[SightingTable]:
        given = [paths] if isinstance(paths, str | Path) else paths
        files = [(file, file != path) for path in given for file in self._files(path)]
        sizes = [Path(file).stat().st_size if Path(file).is_file() else 0 for file, _ in files]
        done, total = 0, sum(sizes)
        for (file, in_folder), size in zip(files, sizes, strict=True):
            source = InputFile(file, self._options, self._live)
            for table in self._tables(source, in_folder):
                if progress is not None and total:
                    progress(min(1.0, (done + source.bytes_read) / total))
                yield table
            done += size

    def _files(self, path: str | Path) -> Sequence[str | Path]:
        if str(path) == "-" or not Path(path).is_dir():
            return [path]
        inside = sorted(
            file
            for file in Path(path).rglob("*")
            if file.suffix.lower() in _DATA_SUFFIXES and file.is_file()
            if not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
            if not (
                self._options.offsets and file.resolve() == Path(self._options.offsets).resolve()
            )
        )
        truths = [file for file in inside if file.name == "gt.txt"]
        if not inside:
            raise InputError(f"the folder {path} holds no data files")
        return truths if truths and self._options.format == "mot" else inside

    def _tables(self, source: InputFile, in_folder: bool) -> Iterator[SightingTable]:
        """A source's good rows. One that has only bad rows is an error, and not an empty answer."""
        first_problem, usable = None, 0
        for table, _, flaws, skipped, where in self._sightings(open_table(source), in_folder):
            usable += len(table) + skipped
            for flaw in flaws:
                reject = to_reject(flaw, where(flaw.line), self._options)
                problem = f"{reject.where}: {reject.detail}: {reject.record[:160]}".removesuffix(
                    ": "
                )
                if self._on_reject is None:
                    raise InputError(problem)
                first_problem = first_problem or problem
                self._on_reject(reject)
            if skipped and self._on_skip is not None:
                self._on_skip(skipped)
            if len(table := self._in_period(table)):
                yield table
        if first_problem and not usable:
            raise InputError(f"no row can be read; {first_problem}")
        if not usable:
            self._options.notify(f"{source.name} holds no sightings")

    def _in_period(self, table: SightingTable) -> SightingTable:
        since, until = self._options.since, self._options.until
        if since is None and until is None:
            return table
        since, until = -FOREVER if since is None else since, FOREVER if until is None else until
        return table.take((table.enter >= since) & (table.enter < until))

    def _sightings(self, opened: Opened, in_folder: bool) -> Iterator[Sightings]:
        source, options = opened.source, self._options
        kind = opened.kind
        if kind == "text":
            kind = _text_format(opened, in_folder) if options.format == "auto" else options.format
        if kind in ("cityflow", "mot"):
            return iter([read_detections(source, opened.blocks, kind)])
        if kind == "json":
            return self._from_json(opened)
        chunks = read_paper_file(opened) if kind == "paper" else read_chunks(opened, SIGHTING_ROLES)
        return from_chunks(chunks, source)

    def _from_json(self, opened: Opened) -> Iterator[Sightings]:
        source, chosen, batches = opened.source, self._options.format, opened.messages()
        for first in batches:
            if not first.values:
                yield self._decoder.interpret(first, source.where)
                continue
            detected = chosen == "auto" and any(map(vendor_of, first.values[:100]))
            if detected or chosen in TRACKER_FORMATS:
                yield from (
                    self._decoder.interpret(m, source.where) for m in chain([first], batches)
                )
            else:
                chunks = json_chunks(source, chain([first], batches), SIGHTING_ROLES)
                yield from from_chunks(chunks, source, is_json=True)


def _text_format(opened: Opened, in_folder: bool) -> str:
    """A table has a header. Lines of bare numbers are one of the benchmarks' formats."""
    if not opened.start or opened.source.options.columns:
        return "csv"
    first = opened.start[0].decode()
    if in_folder and looks_like_paper(first):
        return "paper"
    fields = fields_of(first)
    if len(fields) < 6 or any(parse_number(field) is None for field in fields):
        return "csv"
    if "," not in first and len(fields) == 9:
        return "cityflow"
    raise InputError(
        f"{opened.source.name} has no header. Set --input-format mot (frame, id, box...) or "
        "cityflow (camera, id, frame, box...), or number its columns with --columns"
    )
