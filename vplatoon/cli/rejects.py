"""Where a command puts the records that it did not mine."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, Self

import msgspec

from ..errors import InputError
from ..inputs.findings import REPEAT, ReadingLog
from ..model import Reject
from .console import counted, say

_SHOWN_PER_REASON = 5
_SHOWN_CHARACTERS = 160


class RejectLog(ReadingLog):
    """Counts rejects, shows the first few of each kind, and writes all to `path` as JSON Lines."""

    def __init__(self, path: Path | None = None, inputs: Iterable[str] = ()) -> None:
        if path and path.is_file() and any(map(path.samefile, filter(os.path.isfile, inputs))):
            raise InputError(f"--rejects would overwrite the input {path}")
        super().__init__()
        self.counts: Counter[str] = Counter()
        self._path = path
        self._file: BinaryIO | None = None

    def __enter__(self) -> Self:
        if self._path is not None:
            try:
                self._file = self._path.open("wb")
            except OSError as error:
                raise InputError(f"cannot write {self._path}: {error.strerror}") from error
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def __call__(self, reject: Reject) -> None:
        self.counts[reject.reason] += 1
        if self._file is not None:
            self._file.write(msgspec.json.encode(reject) + b"\n")
        if self.counts[reject.reason] <= _SHOWN_PER_REASON:
            place = f" at {reject.where}" if reject.where else ""
            say(f"{reject.reason}{place}: {reject.detail}: {reject.record[:_SHOWN_CHARACTERS]}")
        elif self.counts[reject.reason] == _SHOWN_PER_REASON + 1:
            kept = f"{self._path} has them all" if self._path else "--rejects FILE keeps them all"
            say(f"further {reject.reason} records are not shown; {kept}")

    def add_all(self, reason: str, count: int, rejects: Iterable[Reject]) -> None:
        """Log `count` rejects of one kind, without making those that nobody would see."""
        total = self.counts[reason] + count
        for reject in rejects:
            if self._file is None and self.counts[reason] > _SHOWN_PER_REASON:
                break
            self(reject)
        self.counts[reason] = total

    def require_some(self, sightings: int) -> None:
        """An input of which nothing could be read is a failure, not an empty answer."""
        if not sightings and self.counts["invalid"]:
            raise InputError(f"the input has no valid sighting{self.summary()}")

    def flush(self) -> None:
        if self._file is not None:
            self._file.flush()

    def summary(self) -> str:
        """Such as "; rejected 2 invalid, 1 late; format frigate", or nothing."""
        found = self.findings
        kinds = ", ".join(f"{count:,} {reason}" for reason, count in sorted(self.counts.items()))
        skipped = counted(found.skipped, "message")
        parts = {
            f"rejected {kinds}": kinds,
            f"skipped {skipped} with no sighting ({found.why_skipped()})": found.skipped,
            f"joined {counted(found.reasons[REPEAT], REPEAT)} into passes": found.reasons[REPEAT],
            f"left out {found.outside:,} by --since or --until": found.outside,
            f"{found.waiting:,} still waited for a better reading": found.waiting,
            **dict.fromkeys(found.layouts, True),
        }
        return "".join(f"; {text}" for text, applies in parts.items() if applies)
