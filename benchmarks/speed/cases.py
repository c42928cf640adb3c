"""The reference inputs, and how answers to them are compared."""

import csv
import gzip
import hashlib
import json
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..measure import require

#: How often each platoon occurs, so that one reported twice is a difference too.
Answer = Counter[tuple[object, ...]]


@dataclass(frozen=True)
class Case:
    name: str
    input: Path
    m: int
    k: int
    d: int
    eps: float
    max_gap: float
    expected: Path | None

    @classmethod
    def named(cls, name: str, data: Path) -> "Case":
        with (data / "expected" / "cases.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["case"] == name]
        if name == "motorway_day":  # It has no reference answer.
            return cls(
                name, data / f"data/sightings/{name}.csv.gz", 3, 3, 3, 60, float("inf"), None
            )
        require(rows, f"cases.csv has no case {name}")
        m, k, d = (int(rows[0][key]) for key in "mkd")
        eps, max_gap = float(rows[0]["eps"]), float(rows[0]["max_gap"])
        expected = data / "expected" / f"{name}.jsonl.gz"
        return cls(name, data / rows[0]["input"], m, k, d, eps, max_gap, expected)

    @property
    def options(self) -> list[object]:
        limits = ["--eps", self.eps, "--max-gap", self.max_gap]
        return ["-m", self.m, "-k", self.k, "-d", self.d, *limits]


def unpacked(path: Path, folder: Path) -> Path:
    """An input without compression, as the peers get theirs. It is made once."""
    plain, draft = folder / path.name.removesuffix(".gz"), folder / "unfinished"
    if not plain.exists():
        with open_text(path) as source, draft.open("w") as target:
            shutil.copyfileobj(source, target)
        draft.rename(plain)
    return plain


def digest(path: Path, length: int | None = None) -> bytes:
    """A hash of a file, or of its first bytes."""
    hashed, left = hashlib.sha256(), path.stat().st_size if length is None else length
    with path.open("rb") as file:
        while block := file.read(min(left, 2**20)):
            hashed.update(block)
            left -= len(block)
    return hashed.digest()


def open_text(path: Path) -> IO[str]:
    return gzip.open(path, "rt") if path.suffix == ".gz" else path.open()


def sightings(path: Path) -> Iterator[tuple[str, str, str]]:
    """The object, camera and enter of each row."""
    with open_text(path) as file:
        for row in csv.DictReader(file):
            yield row["object"], row["camera"], row["enter"]


def records(path: Path) -> Iterator[dict[str, Any]]:
    with open_text(path) as lines:
        yield from map(json.loads, lines)


def answer(found: Iterable[dict[str, Any]]) -> Answer:
    """The platoons in the output of `mine`, or the closed ones in that of `stream`."""
    return Counter(
        (*each["objects"], None, *each["route"], round(each["start"], 6), round(each["end"], 6))
        for each in found
        if each.get("type", "closed") == "closed"
    )


def require_same(found: Answer, wanted: Answer) -> None:
    require(wanted, "there is no platoon to compare")
    lost, extra = (wanted - found).total(), (found - wanted).total()
    require(not lost and not extra, f"wrong answer: {lost:,} platoons missing, {extra:,} extra")
