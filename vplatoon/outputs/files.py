"""Write the results of a whole run, in as many parts as it takes, to a stream or a named file."""

import gzip
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from io import TextIOWrapper
from pathlib import Path
from typing import IO, Any, TextIO

from ..errors import InputError

Write = Callable[[Sequence[Any]], None]

_OWN_FILES = "/proc/self/fd"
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
        file: Any = stack.enter_context(_opened(path))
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
def _opened(path: Path) -> Iterator[IO[bytes]]:
    """A device or a pipe as it is, or else a draft that takes the file's place once it is whole."""
    with ExitStack() as stack:
        try:
            is_special = path.exists() and not path.is_file()
            file = stack.enter_context(path.open("wb") if is_special else _draft_of(path.resolve()))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        yield file


@contextmanager
def _draft_of(target: Path) -> Iterator[IO[bytes]]:
    name = target.with_name(f".vplatoon-{os.getpid()}.part")
    nameless = _nameless_file(target.parent)
    kept = name.open("xb") if nameless is None else open(nameless, "wb")  # noqa: SIM115
    try:
        with kept, open(handle := kept.fileno(), "wb", closefd=False) as file:
            if target.exists() and hasattr(os, "fchmod"):
                os.fchmod(handle, target.stat().st_mode)
            yield file
            file.close()
            if nameless is not None:
                # Giving a folder's handle, which is not used, makes the call follow the link.
                os.link(f"{_OWN_FILES}/{handle}", name, src_dir_fd=handle)
        name.replace(target)
    finally:
        name.unlink(missing_ok=True)


def _nameless_file(folder: Path) -> int | None:
    """On Linux a file can get its name later, so that even a killed process leaves nothing."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_OWN_FILES):
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None
