"""The video benchmarks' text files: a line for each box in each frame, joined into passes."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model import DEFAULT_SITE, to_id
from ...table import Labels, SightingTable
from ...times import MICROS, TIME_LIMIT
from ..cells.spellings import parse_number
from ..chunk import Flaw
from ..findings import Findings
from ..options import InputOptions
from ..sightings import Sightings
from .source import InputFile
from .tables import SEPARATORS, fields_of
from .text import Block

CITYFLOW_FPS = 10.0
_WHOLE = re.compile(r"-?\d{1,15}(\.0*)?", re.ASCII)
_FEWEST_FIELDS = {"cityflow": 7, "mot": 6}
#: Files and folders that the benchmarks name after their contents, and not after their camera.
_GENERIC_NAMES = re.compile(r"gt|det|mtsc|mtsc_.*|tracks?|results?|pred", re.IGNORECASE)


def read_detections(
    source: InputFile, blocks: Iterator[Block], kind: str, findings: Findings, camera: str | None
) -> Sightings:
    """`kind` is cityflow (camera, id, frame, box...) or mot (frame, id, box...).

    `camera` is that of a mot file, if its name is not to be taken as it is.
    """
    frames: dict[tuple[str, str], list[int]] = {}
    flaws, skipped = [], 0
    own_camera = (camera or _camera_of(source)) if kind == "mot" else ""
    is_truth = kind == "mot" and source.path is not None and source.path.stem == "gt"
    for block in blocks:
        for number, line in enumerate(block.data.decode().split("\n"), block.line):
            fields = fields_of(line)
            if not any(fields):
                continue
            if len(fields) < _FEWEST_FIELDS[kind]:
                flaws.append(
                    Flaw(number, f"a {kind} line has more than {len(fields)} fields", line)
                )
                continue
            camera, name, frame = (own_camera, *fields[1::-1]) if own_camera else fields[:3]
            if not (_WHOLE.fullmatch(name) and _WHOLE.fullmatch(frame) and 0 < len(camera) < 99):
                flaws.append(Flaw(number, "the id and the frame must be whole numbers", line))
            elif name.startswith("-") or (is_truth and fields[6:7] == ["0"]):
                skipped += 1
            else:
                frames.setdefault((camera, name.partition(".")[0]), []).append(int(float(frame)))
    table = _passes(source, frames, _frame_rate(source, kind), rename=kind == "cityflow")
    findings.skip({"ignored detection": skipped})
    return Sightings(table, np.zeros(len(table), np.int64), flaws)


def _passes(
    source: InputFile, frames: dict[tuple[str, str], list[int]], fps: float, rename: bool
) -> SightingTable:
    options, rows = source.options, []
    offsets = None if options.offsets is None else _read_offsets(options.offsets)
    for (camera, name), numbers in frames.items():
        offset = 0 if offsets is None else offsets.get(_cityflow_name(camera))
        if offset is None:
            raise InputError(f"--offsets {options.offsets} has no line for camera {camera!r}")
        exact = offset + np.rint((np.unique(numbers) - 1) * (MICROS / fps))
        if np.abs(exact).max() >= TIME_LIMIT:
            raise InputError(f"{source.name}: a frame of id {name} is out of range; check --fps")
        times, camera = exact.astype(np.int64), _cityflow_name(camera) if rename else camera
        breaks = np.flatnonzero(np.diff(times) > options.gap) + 1
        rows += [(stay[0], stay[-1], camera, name) for stay in np.split(times, breaks)]
    rows.sort()
    return SightingTable.build(
        Labels.of(options.pseudonym(row[3]) for row in rows),
        Labels.of(row[2] for row in rows),
        np.array([row[0] for row in rows], np.int64),
        np.array([row[1] for row in rows], np.int64),
        options.site or DEFAULT_SITE,
    )


def _cityflow_name(camera: str) -> str:
    return f"c{camera.zfill(3)}" if camera.isdecimal() else camera


def _camera_of(source: InputFile) -> str:
    if source.path is None:
        raise InputError("a mot file's name is its camera, so it cannot come on standard input")
    path = source.path.absolute()
    names = [path.name.removesuffix(".gz").rsplit(".", 1)[0], *(p.name for p in path.parents)]
    return to_id(next(name for name in names if not _GENERIC_NAMES.fullmatch(name)), "camera")


def _frame_rate(source: InputFile, kind: str) -> float:
    if source.options.fps is not None or kind == "cityflow":
        return source.options.fps or CITYFLOW_FPS
    for folder in source.path.absolute().parents[:2] if source.path else ():
        info = folder / "seqinfo.ini"
        text = info.read_bytes() if info.is_file() else b""
        if found := re.search(rb"(?m)^frameRate\s*=\s*([1-9]\d*\.?\d*)", text):
            return float(found[1])
    raise InputError(f"{source.name} counts frames, and has no seqinfo.ini: set --fps")


def _read_offsets(path: Path) -> dict[str, int]:
    """Lines of a camera and the time of its first frame in seconds, below an optional header."""
    source, offsets = InputFile(path, InputOptions()), dict[str, int]()
    for block in source.blocks():
        for number, line in enumerate(block.data.decode().split("\n"), block.line):
            camera, *rest = SEPARATORS.split(line.strip(), maxsplit=1)
            seconds = parse_number(rest[0]) if rest else None
            if seconds is not None and abs(seconds) < TIME_LIMIT // MICROS:
                offsets[_cityflow_name(camera)] = round(seconds * MICROS)
            elif camera and not camera.startswith("#") and number > 1:
                raise InputError(f"{source.where(number)}: expected a camera and seconds")
    return offsets
