"""Turn a table's cells into valid sightings, and say why of each row that is not one."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..model import DEFAULT_SITE, to_id
from ..safe_text import from_spreadsheet
from ..table import NO_EXIT, Labels, SightingTable
from .cells.ids import Unread, is_placeholder, normal_plate, relabel
from .cells.time_columns import TimeReader
from .chunk import Chunk, Column, Flaw
from .files.headers import PLATE_NAMES, plain, unit_in
from .files.source import InputFile
from .options import InputOptions


class Sightings(NamedTuple):
    """The good rows, the line of each, the bad rows, and how many named no vehicle."""

    table: SightingTable
    lines: NDArray[np.int64]
    flaws: list[Flaw]
    skipped: int
    where: Callable[[int], str]


def from_chunks(
    chunks: Iterable[Chunk], source: InputFile, is_json: bool = False
) -> Iterator[Sightings]:
    """One file's sightings. Unless it is `live`, rows wait for a date that shows its order."""
    options, live, tidy = source.options, source.live, str.strip if is_json else _tidy
    times, waiting = None, []
    for chunk in chunks:
        times = times or TimeReader(options, unit_in(chunk.names["enter"]), strict=not live)
        join_dates(chunk)
        times.learn(chunk.columns["enter"], _place_of_row(chunk))
        waiting.append(chunk)
        if live or not times.undecided:
            yield from (to_sightings(each, options, times, tidy) for each in waiting)
            waiting = []
    for chunk in waiting:
        yield to_sightings(chunk, options, cast(TimeReader, times), tidy)


def _place_of_row(chunk: Chunk) -> Callable[[int], str]:
    return lambda row: chunk.where(chunk.lines[row])


def _tidy(cell: str) -> str:
    return from_spreadsheet(cell.strip().strip("\0").strip())


def join_dates(chunk: Chunk) -> None:
    """Put a column of dates in front of the columns that hold only a time of day."""
    dates = chunk.columns.pop("date", None)
    for role in ("enter", "exit"):
        times = chunk.columns.get(role)
        if isinstance(dates, Labels) and isinstance(times, Labels):
            chunk.columns[role] = Labels.of(
                f"{day.strip().removesuffix('T00:00:00')} {time}"
                if ":" in time.strip()[:3]
                else time
                for day, time in zip(dates.tolist(), times.tolist(), strict=True)
            )


def to_sightings(
    chunk: Chunk, options: InputOptions, times: TimeReader, tidy: Callable[[str], str]
) -> Sightings:
    columns, dropped = chunk.columns, dict[int, str]()

    def ids(role: str, rename: Callable[[str], str]) -> Labels:
        labels, problems = relabel(cast(Labels, columns[role]), role, rename)
        dropped.update(problems)
        return labels

    def moments(role: str, column: Column) -> NDArray[np.int64]:
        micros, problems = times.read(column, _place_of_row(chunk))
        if role == "enter":
            problems = (
                dict.fromkeys(np.flatnonzero(micros == NO_EXIT).tolist(), "is empty") | problems
            )
        dropped.update({row: f"{role} {problem}" for row, problem in problems.items()})
        return micros

    exits = moments("exit", columns["exit"]) if "exit" in columns else None
    site: Labels | str = options.site or DEFAULT_SITE
    if "site" in columns and options.site is None:
        site = ids("site", lambda cell: tidy(cell) or DEFAULT_SITE)
    enters, cameras = moments("enter", columns["enter"]), ids("camera", tidy)
    identify = _identifier(chunk.names["object"])
    objects = ids("object", lambda cell: options.pseudonym(to_id(identify(tidy(cell)), "object")))
    table = SightingTable.build(objects, cameras, enters, exits, site)
    lines = chunk.lines
    numbers = (
        np.arange(lines.start, lines.stop)
        if isinstance(lines, range)
        else np.array(lines, np.int64)
    )
    flaws = [Flaw(lines[row], why, chunk.record(row)) for row, why in dropped.items() if why]
    if dropped:
        kept = np.delete(np.arange(len(table)), list(dropped))
        table, numbers = table.take(kept), numbers[kept]
    return Sightings(
        table, numbers, sorted(flaws + chunk.flaws), len(dropped) - len(flaws), chunk.where
    )


def _identifier(column_name: str) -> Callable[[str], str]:
    """A column called `object` is taken at its word. Others may hold plates or placeholders."""
    if plain(column_name) in PLATE_NAMES.split():
        return normal_plate
    return str if plain(column_name) == "object" else _unless_placeholder


def _unless_placeholder(name: str) -> str:
    if is_placeholder(name):
        raise Unread
    return name
