"""Read an archive as any other input is read."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ...table import Labels, SightingTable
from ..options import InputOptions
from .settings import check_key, check_usable, disguised, read_settings
from .spans import Spans


def read_archive(
    path: str | Path,
    options: InputOptions,
    since: int | None = None,
    until: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[SightingTable]:
    """The sightings from `since` up to `until`, in microseconds, in time order and in pieces.

    Of the options only `site` and `key` apply: the rest had their say when the rows were stored.
    """
    folder, spans = Path(path), Spans.between(since, until)
    check_key(folder, read_settings(folder), options)
    check_usable(folder)
    from .sightings import StoredSightings

    stored, done = StoredSightings(folder), 0
    total = sum(file.rows for file in stored.table.files if spans.touch(file.first, file.last))
    for piece in stored.in_order(spans):
        done += len(piece)
        if progress is not None:
            progress(min(1.0, done / total))
        yield with_options(piece, options)


def with_options(piece: SightingTable, options: InputOptions) -> SightingTable:
    """The sightings under the options' site and pseudonyms, with their names in plain lists."""
    objects, cameras, sites = (
        Labels(codes, list(names))
        for codes, names in map(Labels.trimmed, (piece.object, piece.camera, piece.site))
    )
    if options.key:
        recode, names = Labels.of(disguised(name, options) for name in objects.names)
        objects = Labels(recode[objects.codes], names)
    return SightingTable.build(objects, cameras, piece.enter, piece.exit, options.site or sites)
