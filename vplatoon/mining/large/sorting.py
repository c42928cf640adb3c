"""Put any number of sightings in time order, with a bounded number of them in memory."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Literal, NamedTuple, Self

import numpy as np

from ...errors import VPlatoonError
from ...table import NO_EXIT, Labels, SightingTable
from ..layout import Array

#: Beyond this many sightings, counting each distinct id as `_ROWS_PER_ID` more, they go to disk.
MEMORY_ROWS = 3_000_000
_ROWS_PER_ID = 3
#: The most rows in a block on disk. A merge holds about one block of each sorted run.
BLOCK_ROWS = 32_768
#: A merge reads blocks until it has this many new rows to sort.
MERGE_ROWS = 262_144


class _SortedBlock(NamedTuple):
    """Sightings in time order. Ties go to the block with the lower number."""

    first: int
    number: int
    last: int
    load: Callable[[], SightingTable]


class DiskSort:
    """Takes sightings in any order, and gives them by time, with ties in the order added.

    While they are few they stay in memory. After that, sorted runs go to one file in the
    temporary folder. The file has no name, so nothing is left however the process ends.

    With `by="exit"`, the enter stands in for a missing exit. With `sites_apart`, the sightings
    are taken out site by site.
    """

    def __init__(self, by: Literal["enter", "exit"] = "enter", sites_apart: bool = False) -> None:
        self._by, self._sites_apart = by, sites_apart
        self._waiting: list[SightingTable] = []
        self._rows = self._load = self._numbered = 0
        self._blocks: defaultdict[str | None, list[_SortedBlock]] = defaultdict(list)
        self._file: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def __len__(self) -> int:
        return self._rows

    def add(self, table: SightingTable) -> None:
        if len(table):
            self._waiting.append(table)
            self._rows += len(table)
            self._load += len(table) + _ROWS_PER_ID * min(len(table.object.names), len(table))
        if self._load > MEMORY_ROWS:
            self._spill()

    def sites(self) -> list[str]:
        """With `sites_apart`, the sites in text order. Call it after the last `add`."""
        self._settle()
        return sorted(site for site in self._blocks if site is not None)

    def tables(self, site: str | None = None) -> Iterator[SightingTable]:
        """The sightings, or with `sites_apart` one site's, in pieces. They can be taken once."""
        self._settle()
        return self._merged(self._blocks.pop(site, []))

    def _settle(self) -> None:
        if self._file is not None:
            self._spill()
        for site, blocks in self._take_waiting():
            self._blocks[site] += blocks

    def _take_waiting(self) -> Iterator[tuple[str | None, list[_SortedBlock]]]:
        tables, self._waiting, self._load = self._waiting, [], 0
        sites = {name for table in tables for name in table.site.trimmed().names}
        if self._sites_apart and len(sites) > 1:
            for site, table in SightingTable.concat(tables).by_site():
                yield site, [self._block(table)]
        elif tables:
            yield sites.pop() if self._sites_apart else None, list(map(self._block, tables))

    def _block(self, table: SightingTable) -> _SortedBlock:
        table, self._numbered = self._sorted(table), self._numbered + 1
        first, last = self._times(table)[[0, -1]].tolist()
        return _SortedBlock(first, self._numbered, last, lambda: table)

    def _spill(self) -> None:
        """Write what is in memory as one sorted run."""
        for site, blocks in self._take_waiting():
            for table in self._merged(blocks):
                for low in range(0, len(table), BLOCK_ROWS):
                    block = self._block(part := table.take(slice(low, low + BLOCK_ROWS)))
                    load = partial(self._read, self._write(part))
                    self._blocks[site].append(block._replace(load=load))

    def _write(self, table: SightingTable) -> int:
        """Append a block to the file, and return where it starts."""
        sites, exits = table.site.trimmed(), table.exit if (table.exit != NO_EXIT).any() else None
        site: Labels | str = sites if len(sites.names) > 1 else sites.names[0]
        columns = table.object.trimmed(), table.camera.trimmed(), table.enter, exits, site
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="vplatoon-", buffering=0)  # noqa: SIM115
            start, data = self._file.seek(0, 2), memoryview(pickle.dumps(columns, protocol=5))
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise VPlatoonError(
                f"cannot sort the input in {tempfile.tempdir or 'a temporary folder'}: "
                f"{error.strerror}. Set TMPDIR to a folder on a disk with more room"
            ) from error
        return start

    def _read(self, start: int) -> SightingTable:
        assert self._file is not None
        self._file.seek(start)
        return SightingTable.build(*pickle.load(self._file))

    def _merged(self, blocks: list[_SortedBlock]) -> Iterator[SightingTable]:
        """Read blocks by their first times, and give out what no unread block can come before."""
        blocks.sort(key=lambda block: (block.first, block.number), reverse=True)
        opened: dict[int, SightingTable] = {}
        while blocks:
            rows = 0
            while blocks and rows < MERGE_ROWS:
                block = blocks.pop()
                opened[block.number] = block.load()
                rows += len(opened[block.number])
                if len(opened) == 1 and blocks and (block.last, block.number) < blocks[-1][:2]:
                    break  # It overlaps no other, so sorted input is passed on as it is.
            ready = list(self._take_before(opened, blocks[-1] if blocks else None))
            if ready:
                yield self._sorted(SightingTable.concat(ready))

    def _take_before(
        self, opened: dict[int, SightingTable], unread: _SortedBlock | None
    ) -> Iterable[SightingTable]:
        for number in sorted(opened):
            table = opened.pop(number)
            count = len(table)
            if unread is not None:
                side: Literal["left", "right"] = "right" if number < unread.number else "left"
                count = int(np.searchsorted(self._times(table), unread.first, side))
            if count < len(table):
                opened[number] = table.take(slice(count, None))
            if count:
                yield table.take(slice(count))

    def _times(self, table: SightingTable) -> Array:
        if self._by == "enter":
            return table.enter
        return np.where(table.exit == NO_EXIT, table.enter, table.exit)

    def _sorted(self, table: SightingTable) -> SightingTable:
        times = self._times(table)
        if (times[:-1] <= times[1:]).all():
            return table
        return table.take(np.argsort(times, kind="stable"))
