"""Write sightings as CSV or JSON Lines, a table at a time."""

import gzip
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Self, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import DEFAULT_SITE
from ..safe_text import spreadsheet_text, terminal_text
from ..table import NO_EXIT, Labels, SightingTable
from ..times import MICROS

_ROWS_AT_ONCE = 65_536


class SightingWriter:
    """With no path it writes to standard output. The first table decides if CSV has a `site`."""

    def __init__(self, path: Path | None, format: str | None = None) -> None:
        name = "" if path is None else path.name.lower()
        suffix = Path(name.removesuffix(".gz")).suffix
        if suffix in (".parquet", ".xlsx", ".tsv"):
            raise InputError(f"cannot write {path}: use .csv or .jsonl, with or without .gz")
        self._is_csv = format == "csv" if format else suffix not in (".jsonl", ".json", ".ndjson")
        self._has_site: bool | None = None
        self._is_own = path is not None and name != "-"
        try:
            if path is None or not self._is_own:
                self._file: IO[bytes] = sys.stdout.buffer
            elif name.endswith(".gz"):
                self._file = cast(IO[bytes], gzip.GzipFile(path, "wb", compresslevel=3, mtime=0))
            else:
                self._file = path.open("wb")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        if self._has_site is None and not failed:
            self.write(SightingTable.of(()))
        if self._is_own:
            self._file.close()

    def write(self, table: SightingTable) -> None:
        if self._has_site is None:
            self._has_site = any(site != DEFAULT_SITE for site in table.site.trimmed().names)
            if self._is_csv:
                self._file.write(b"object,camera,enter,exit" + b",site" * self._has_site + b"\n")
        for low in range(0, len(table), _ROWS_AT_ONCE):
            part = table.take(slice(low, low + _ROWS_AT_ONCE))
            self._file.write((self._csv(part) if self._is_csv else _json_lines(part)).encode())
        self._file.flush()

    def _csv(self, table: SightingTable) -> str:
        cell = _terminal_cell if self._file.isatty() else _csv_cell
        columns = [_texts(table.object, cell), _texts(table.camera, cell)]
        columns += [_seconds(table.enter), _seconds(table.exit)]
        columns += [_texts(table.site, cell)] if self._has_site else []
        return "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _json_lines(table: SightingTable) -> str:
    objects, cameras = _texts(table.object, json.dumps), _texts(table.camera, json.dumps)
    sites = _texts(table.site, lambda s: "" if s == DEFAULT_SITE else f',"site":{json.dumps(s)}')
    exits = [exit and f',"exit":{exit}' for exit in _seconds(table.exit)]
    line = '{{"object":{},"camera":{},"enter":{}{}{}}}\n'.format
    return "".join(map(line, objects, cameras, _seconds(table.enter), exits, sites))


def _csv_cell(name: str) -> str:
    text = spreadsheet_text(name)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text


def _terminal_cell(name: str) -> str:
    return terminal_text(_csv_cell(name))


def _texts(column: Labels, spell: Callable[[str], str]) -> list[str]:
    codes, names = column.trimmed()
    return list(np.array([spell(name) for name in names], object)[codes])


def _seconds(micros: NDArray[np.int64]) -> list[str]:
    numbers = np.where(micros == NO_EXIT, np.nan, micros / MICROS).tolist()
    return msgspec.json.encode(numbers)[1:-1].decode().replace("null", "").split(",")
