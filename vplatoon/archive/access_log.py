"""The log of who searched the archive. It names a vehicle only while the archive holds it."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from .files import draft_of, locked, open_private, replace_file

ACCESS_LOG = "_access.jsonl"


class AccessEntry(msgspec.Struct):
    """A search. `object` is the id as it is stored, or None if the archive does not hold it."""

    time: datetime
    who: str
    view: str
    object: str | None
    version: int = 1


class AccessLog:
    """Hold its `lock` around every other call."""

    def __init__(self, archive: Path) -> None:
        self._path = archive / ACCESS_LOG

    def lock(self) -> AbstractContextManager[None]:
        """Keeps a search from logging a vehicle that is being removed just then."""
        return locked(self._path.with_suffix(".lock"))

    def add(self, who: str, view: str, object: str | None) -> None:
        entry = AccessEntry(datetime.now(UTC).replace(microsecond=0), who, view, object)
        with open_private(self._path, "a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            after_a_crash = b"" if file.read(1) in b"\n" else b"\n"
            file.write(after_a_crash + msgspec.json.encode(entry) + b"\n")

    def entries(self) -> Iterator[AccessEntry]:
        """The entries, less any line that a crash cut short."""
        for line in self._contents().splitlines():
            try:
                yield msgspec.json.decode(line, type=AccessEntry)
            except (msgspec.DecodeError, UnicodeError):
                continue

    def forget(self, objects: Collection[str], before: float = 0.0) -> None:
        """Blank these ids, and drop the entries from before a Unix time."""
        kept = [entry for entry in self.entries() if entry.time.timestamp() >= before]
        for entry in kept:
            entry.object = None if entry.object in objects else entry.object
        contents = msgspec.json.Encoder().encode_lines(kept)
        draft_of(self._path).unlink(missing_ok=True)
        if contents != self._contents() or not self._path.exists():
            replace_file(self._path, contents)

    def _contents(self) -> bytes:
        return self._path.read_bytes() if self._path.exists() else b""
