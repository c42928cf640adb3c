"""Which files a folder stands for."""

import os
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ..archived import is_archive
from ..options import InputOptions

_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx", ".gz"}


def files_in(folder: Path, options: InputOptions) -> list[Path]:
    """The data files and archives in a folder and below it, by name."""
    offsets = options.offsets and Path(options.offsets).resolve()
    found = sorted(path for path in _walk(folder) if not offsets or path.resolve() != offsets)
    data = [path for path in found if path.suffix.lower() in _DATA_SUFFIXES or path.is_dir()]
    xml = [path for path in found if path.suffix.lower() == ".xml"]
    if xml and (not data or options.format in ("xml", "hikvision")):
        return xml
    if not data:
        raise InputError(f"the folder {folder} holds no data files")
    if xml:
        # Beside other data, XML is usually a description of it.
        options.notify(f"the XML files in {folder} are passed over; to read them, name them too")
    truths = [path for path in data if path.name == "gt.txt"]
    return truths if truths and options.format == "mot" else data


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        if is_archive(Path(parent)):
            folders.clear()
            yield Path(parent)
            continue
        folders[:] = [name for name in folders if not name.startswith(".")]
        files = (Path(parent, name) for name in names if not name.startswith((".", "~$")))
        yield from filter(Path.is_file, files)
