"""Write the results of a whole run, in as many parts as it takes, to a stream or a named file."""

import gzip
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from io import TextIOWrapper
from pathlib import Path
from typing import IO, Any, TextIO

from ..errors import InputError

Write = Callable[[Sequence[Any]], None]

_FORMATS = {
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".csv": "csv",
    ".txt": "table",
    ".parquet": "parquet",
}


def format_by_ending(path: Path, chosen: str | None) -> str:
    """The format that a file's name asks for, unless one was chosen."""
    name = path.name.lower()
    named = _FORMATS.get(Path(name.removesuffix(".gz")).suffix)
    if named == "parquet" and (chosen or name.endswith(".gz")):
        raise InputError(f"cannot write {path}: a .parquet file takes neither --format nor .gz")
    if not (format := chosen or named):
        endings = "end it in .jsonl, .csv, .txt (each perhaps with .gz) or .parquet"
        raise InputError(f"cannot tell a format from the name {path}: {endings}, or set --format")
    return format


@contextmanager
def result_writer(
    path: Path | None, format: str, kind: type[Any], as_text: Callable[[TextIO, str], Write]
) -> Iterator[Write]:
    """A function that writes results of a class. `as_text` makes one for the formats of text.

    With no path they go to standard output. A file appears only once it is whole.
    """
    with ExitStack() as stack:
        if path is None:
            yield as_text(sys.stdout, format)
            return
        file: Any = stack.enter_context(_whole_or_not_at_all(path))
        if format == "parquet":
            from pyarrow.parquet import ParquetWriter

            from .arrow import schema_of, to_arrow

            schema = schema_of(kind)
            parquet = stack.enter_context(ParquetWriter(file, schema, compression="zstd"))
            yield lambda results: parquet.write_table(to_arrow(results, schema))
            return
        if path.name.lower().endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", 3, file, mtime=0))
        yield as_text(stack.enter_context(TextIOWrapper(file, "utf-8", newline="")), format)


@contextmanager
def _whole_or_not_at_all(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the path's place if the block ends well. A device is just opened."""
    target = Path(os.path.realpath(path))
    is_special = path.exists() and not path.is_file()
    draft = path if is_special else target.with_name(f".vplatoon-{os.getpid()}.part")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    try:
        with file:
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            yield file
        if not is_special:
            draft.replace(target)
    finally:
        if not is_special:
            draft.unlink(missing_ok=True)
