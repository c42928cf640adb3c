"""What a program holds, as a table of sightings: objects, dicts or a data frame."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import DEFAULT_SITE, Sighting, to_id
from ..table import NO_EXIT, Labels, SightingTable
from ..times import MICROS, TIME_LIMIT, to_micros
from .files.names import plain
from .findings import Findings
from .survey import Survey

T = TypeVar("T")

_REQUIRED = ("object", "camera", "enter")
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def as_table(sightings: Any) -> SightingTable:
    """Check and convert. The first bad row raises an `InputError` that gives its place."""
    if isinstance(sightings, SightingTable):
        return sightings
    if isinstance(sightings, Sighting | Mapping):
        sightings = [sightings]
    if hasattr(sightings, "columns"):
        return _from_frame(sightings)
    if isinstance(sightings, str | bytes) or not isinstance(sightings, Iterable):
        kind = type(sightings).__name__
        raise InputError(f"expected sightings, dicts or a data frame, not {kind}")
    return SightingTable.of(_each(_sighting, sightings))


def as_data_set(sightings: Any) -> SightingTable:
    """As `as_table`, for all the sightings that there are.

    Columns may then have any of the names that a file's may, and plates are joined into passes.
    What was guessed, or cannot be what was meant, is told in a warning.
    """
    if isinstance(sightings, SightingTable):
        return sightings
    notes: list[str] = []
    findings = Findings(notes.append)
    if isinstance(sightings, Iterator):
        sightings = list(sightings)
    table = _loose_table(sightings, findings)
    table = as_table(sightings) if table is None else table
    # With k=1, a single camera is a fair question.
    survey = Survey(findings, is_part=True)
    survey.observe(table)
    survey.conclude()
    skipped = [f"skipped {findings.why_skipped()}"] if findings.skipped and len(table) else []
    for note in [*(f"reading {layout}" for layout in findings.layouts), *skipped, *notes]:
        warnings.warn(note.removeprefix("warning: "), stacklevel=3)
    return table


def _loose_table(sightings: Any, findings: Findings) -> SightingTable | None:
    """The table, if the columns are known and are not our own."""
    is_frame = hasattr(sightings, "columns")
    first: Any
    if is_frame:
        first = {name: next(iter(sightings[name]), None) for name in _names(sightings)}
    else:
        first = sightings[0] if isinstance(sightings, list | tuple) and sightings else None
    if not isinstance(first, Mapping) or not all(isinstance(key, str) for key in first):
        return None
    if all(field in first for field in _REQUIRED) and not _is_time_of_day(first["enter"]):
        return None
    from . import loose_frames

    if not loose_frames.are_known(first):
        return None
    if not is_frame:
        return loose_frames.from_dicts(sightings, findings)
    arrays = {name: _arrow(sightings[name]) for name in first}
    columns = {n: list(sightings[n]) if array is None else array for n, array in arrays.items()}
    return loose_frames.from_columns(columns, findings)


def _is_time_of_day(cell: Any) -> bool:
    return ":" in str(cell).strip()[:3]


def _names(frame: Any) -> list[Any]:
    return list(frame.column_names if hasattr(frame, "column_names") else frame.columns)


@lru_cache(100)
def _spelled(field: str, keys: tuple[Any, ...]) -> Any:
    """The key of an optional field. To pass over `Site` would put the row in another site."""
    alike = (key for key in keys if isinstance(key, str) and plain(key) == field)
    return field if field in keys else next(alike, field)


def _each(convert: Callable[[Any], T], values: Iterable[Any]) -> list[T]:
    converted: list[T] = []
    for value in values:
        try:
            converted.append(convert(value))
        except InputError as error:
            raise InputError(f"row {len(converted)}: {error}") from None
    return converted


def _sighting(row: Any) -> Sighting:
    if isinstance(row, Sighting):
        return row
    if not isinstance(row, Mapping):
        raise InputError(f"expected a Sighting or a dict, not {type(row).__name__}")
    if missing := [field for field in _REQUIRED if field not in row]:
        raise InputError(f"{missing[0]} is missing")
    exit, site = row.get("exit"), row.get(_spelled("site", tuple(row)))
    exit, site = None if _is_blank(exit) else exit, DEFAULT_SITE if _is_blank(site) else site
    return Sighting(row["object"], row["camera"], row["enter"], exit, site)  # type: ignore[arg-type]


def _is_blank(value: Any) -> bool:
    """None, empty text, or the NaN and NaT with which a data frame fills its holes."""
    return value is None or value != value or value == ""


def _from_frame(frame: Any) -> SightingTable:
    names = _names(frame)
    site = _spelled("site", tuple(names))
    if missing := [field for field in _REQUIRED if names.count(field) != 1]:
        raise InputError(f"the data frame needs one column named {missing[0]!r}; it has {names}")
    return SightingTable.build(
        _labels(frame["object"], "object"),
        _labels(frame["camera"], "camera"),
        _times(frame["enter"], optional=False),
        _times(frame["exit"], optional=True) if "exit" in names else None,
        _labels(frame[site], "site") if site in names else DEFAULT_SITE,
    )


def _arrow(column: Any) -> Any:
    """A plain Arrow array, or None if the column mixes types."""
    import pyarrow as pa

    array = column.to_arrow() if hasattr(column, "to_arrow") else column
    if not isinstance(array, pa.Array | pa.ChunkedArray):
        try:
            array = pa.array(array, from_pandas=True)
        except (pa.ArrowException, OverflowError, UnicodeError):
            return None
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _labels(column: Any, field: str) -> Labels:
    import pyarrow as pa

    def convert(value: Any) -> str:
        if _is_blank(value) and field == "site":
            return DEFAULT_SITE
        return to_id("" if _is_blank(value) else value, field)

    array = _arrow(column)
    if array is None:
        return Labels.of(_each(convert, column))
    try:
        encoded = array.dictionary_encode(null_encoding="encode")
        distinct = Labels.of(map(convert, encoded.dictionary.to_pylist()))
        return distinct.take(encoded.indices.to_numpy())
    except (InputError, pa.ArrowException):
        return Labels.of(_each(convert, array.to_pylist()))


def _times(column: Any, optional: bool) -> NDArray[np.int64]:
    def convert(value: Any) -> int:
        return NO_EXIT if optional and _is_blank(value) else to_micros(value)

    array = _arrow(column)
    micros = None if array is None else _numeric_times(array)
    if micros is not None:
        blank = np.isnan(micros) if optional else np.zeros(len(micros), bool)
        if (blank | (np.abs(micros) < TIME_LIMIT)).all():
            return np.where(blank, NO_EXIT, np.rint(np.nan_to_num(micros)).astype(np.int64))
    return np.array(_each(convert, column if array is None else array.to_pylist()), np.int64)


def _numeric_times(array: Any) -> NDArray[np.float64] | None:
    """Microseconds with NaN for the holes, if the column holds seconds or timestamps."""
    import pyarrow as pa

    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type):
        return array.to_numpy(zero_copy_only=False).astype(np.float64) * MICROS
    if not pa.types.is_timestamp(array.type):
        return None
    per_second = _PER_SECOND[array.type.unit]
    whole, part = np.divmod(array.cast(pa.int64()).fill_null(0).to_numpy(), per_second)
    micros = whole * float(MICROS) + part * MICROS // per_second
    return np.where(array.is_null().to_numpy(zero_copy_only=False), np.nan, micros)
