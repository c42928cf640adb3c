"""Any input, opened for a search by vehicle."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ...inputs.archived import is_archive
from ...inputs.archived.settings import check_key, check_usable, read_settings
from ...inputs.archived.spans import Spans
from ...inputs.options import InputOptions
from ...table import SightingTable
from .neighbours import Searchable, SearchableTable


def open_searchable(
    paths: Sequence[str | Path], options: InputOptions, read: Callable[[], SightingTable]
) -> tuple[Searchable, bool]:
    """The input, and whether it is known to hold only pseudonyms.

    An archive is searched where it lies, unless the options change its ids or sites. For any other
    input, `read` is called.
    """
    if len(paths) == 1 and is_archive(folder := Path(paths[0])):
        check_key(folder, settings := read_settings(folder), options)
        check_usable(folder)
        if options.site is None and (options.key is None or settings.pseudonyms):
            from ...inputs.archived.sightings import StoredSightings

            period = Spans.between(options.since, options.until)
            return StoredSightings(folder, period=period), settings.pseudonyms is True
    return SearchableTable(read()), False
