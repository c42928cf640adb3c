"""Data frames and dicts whose columns have other names than ours, read as a file would be."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..table import SightingTable
from .chunk import Chunk, Messages, column_of
from .decoding import Interpreter
from .files.headers import match_columns
from .files.names import SIGHTING_ROLES, plain
from .findings import Findings
from .options import InputOptions
from .passes.repeats import one_per_pass
from .sightings import RowReader, flaws_of
from .trackers.vendors import vendor_of

_OPTIONS = InputOptions()


def _where(row: int) -> str:
    return f"row {row}"


def are_known(row: Mapping[str, Any]) -> bool:
    """Whether a row's names are the usual ones, or those of a vendor."""
    names = list(map(plain, row))
    has_roles = all(role.find(names) for role in SIGHTING_ROLES.values() if role.required)
    return has_roles or vendor_of(dict(row)) is not None


def from_dicts(rows: Sequence[Any], findings: Findings) -> SightingTable:
    """Dicts mean what the same JSON objects mean, a vendor's messages too."""
    interpreter = Interpreter(_OPTIONS, findings, live=False)
    values = [dict(row) if isinstance(row, Mapping) else row for row in rows]
    chunks, reads = interpreter.sort(Messages(values, list(range(len(rows))), []), _where)
    return _sightings(chunks, reads, interpreter, findings)


def from_columns(columns: Mapping[str, Any], findings: Findings) -> SightingTable:
    """Arrow arrays or lists, by name, mean what the same columns of a Parquet file mean."""
    from .files.parquet import arrow_column

    header = list(columns)
    names = {role: header[at] for role, at in match_columns(header, SIGHTING_ROLES, None).items()}
    cells = {}
    for role, name in names.items():
        values, is_time = columns[name], SIGHTING_ROLES[role].is_time
        is_list = isinstance(values, list)
        cells[role] = (
            column_of(values, is_time) if is_list else arrow_column(values, is_time, "UTC")
        )

    def row_of(row: int) -> dict[str, object]:
        found = {name: values[row] for name, values in columns.items()}
        return {
            name: getattr(cell, "as_py", lambda cell=cell: cell)() for name, cell in found.items()
        }

    lines = range(len(columns[names["enter"]]))
    chunk = Chunk(cells, names, lines, lambda _: "", _where, cells=row_of)
    return _sightings([chunk], [], Interpreter(_OPTIONS, findings, live=False), findings)


def _sightings(
    chunks: list[Chunk], reads: list[Any], interpreter: Interpreter, findings: Findings
) -> SightingTable:
    rows = RowReader(_OPTIONS, findings, live=False)
    parts = [rows.convert(chunk) for chunk in list(map(rows.prepare, chunks))]
    for flaw in flaws_of(parts):
        raise InputError(f"{_where(flaw.line)}: {flaw.detail}")
    pieces = [
        (p.table, p.are_reads) for p in [*interpreter.passes(parts, reads), interpreter.finish()]
    ]
    return SightingTable.concat(list(one_per_pass(pieces, _OPTIONS.gap, findings, whole=True)))
