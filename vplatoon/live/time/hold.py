"""Sightings that are far ahead of their site: from a wrong clock, or from after a real gap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...mining.layout import Array
from ...table import SightingTable
from ...times import FOREVER
from .gaps import Patience, credible_until
from .polls import Polls, seats, tallied
from .vote import NO_TIME, WINDOW

#: One or two stragglers from before a gap do not show that the gap is false.
_OVERTAKEN = 3
_SMALL_CHUNK = 1024


class Held(NamedTuple):
    """Held sightings, with each one's source and its `number` there.

    `checked` is the site's front when nothing that came before the sighting was left unread.
    """

    table: SightingTable
    source: Array
    number: Array
    checked: Array

    @classmethod
    def of(cls, table: SightingTable, source: int, numbers: Array) -> "Held":
        """Sightings that have just come."""
        return cls(table, np.full(len(table), source), numbers, np.full(len(table), FOREVER))

    @classmethod
    def concat(cls, chunks: list["Held"]) -> "Held":
        """The chunks as one, in their order."""
        nothing = cls.of(SightingTable.of(()), 0, np.empty(0, np.int64))
        tables, *columns = zip(*(chunks or [nothing]), strict=True)
        return cls(SightingTable.concat(tables), *map(np.concatenate, columns))

    def take(self, rows: Array) -> "Held":
        """Some of the rows."""
        return Held(self.table.take(rows), *(column[rows] for column in self[1:]))


class Hold:
    """Keeps sightings until they are `released`, or refused as `future`.

    The caller empties those two lists. A sighting is far ahead if it leads by more than `skew`.
    """

    def __init__(self, polls: Polls, skew: int) -> None:
        self._polls, self._skew = polls, skew
        self._chunks: list[Held] = []
        self.released: list[SightingTable] = []
        self.future: list[SightingTable] = []
        #: The latest enter that has been released.
        self.latest = NO_TIME

    def __len__(self) -> int:
        return sum(len(chunk.table) for chunk in self._chunks)

    def everything(self) -> Held:
        """All that is held, in its order of arrival."""
        return Held.concat(self._chunks)

    def add(self, held: Held) -> None:
        """Keep these too."""
        if self._chunks and len(self._chunks[-1].table) < _SMALL_CHUNK:
            held = Held.concat([self._chunks.pop(), held])
        if len(held.table):
            self._chunks.append(held)

    def release_near(self, time: int) -> None:
        """Release what is not far ahead of `time`, or of a time that its own source has carried."""
        if self._chunks:
            until = np.full(max(self._polls.sources) + 1, time)
            for source, poll in self._polls.sources.items():
                until[source] = max(time, tallied(poll, "agreed"))
            for table in self._take(lambda h: h.table.enter <= until[h.source] + self._skew):
                self.latest = max(self.latest, int(table.enter.max()))
                self.released.append(table)

    def refuse_contradicted(self, source: int, numbers: Array, support: Array) -> None:
        """Refuse a sighting once a whole window of later ones has carried an earlier time on."""
        lowest = np.append(np.minimum.accumulate(support[::-1])[::-1], FOREVER)

        def is_contradicted(held: Held) -> Array:
            if (held.table.enter - self._skew).max() <= lowest[0]:
                return np.zeros(1, bool)
            later = lowest[np.searchsorted(numbers, held.number + WINDOW)]
            return (held.source == source) & (held.table.enter - self._skew > later)

        self._refuse(is_contradicted)

    def refuse_outlasted(self, lateness: int) -> None:
        """With nothing unread: refuse what has stayed far ahead while the others went on."""
        if (front := self._polls.highest("front")) != NO_TIME:
            self._refuse(
                lambda h: (h.checked < front - lateness) & (h.table.enter > front + self._skew)
            )
            for chunk in self._chunks:
                np.minimum(chunk.checked, front, out=chunk.checked)

    def refuse_doubtful(self, now: int, patience: Patience) -> None:
        """Refuse on the little evidence that there is, at the end or in a silence."""
        self._refuse(self._is_discredited)
        if len(table := self.everything().table):
            if now == NO_TIME:
                now = int(np.sort(table.enter)[(len(table) - 1) // 2])
            if tallied(self._polls.site, "cameras") == 1:
                patience = patience._replace(gap_before_solo=FOREVER)
            step = self._polls.highest("longest_step")
            until = credible_until(table, now, self._skew, step, patience)
            self._refuse(lambda held: held.table.enter > until)

    def _is_discredited(self, held: Held) -> Array:
        """Whether its camera was caught at that time before, or its source went on without it."""
        enter, refused = held.table.enter, self._polls.refused(held.table.camera)
        is_discredited: Array = (refused != 0) & (np.abs(enter - refused) <= self._skew)
        for source in np.unique(held.source).tolist():
            poll, rows = self._polls.sources[source], held.source == source
            last = seats(poll)["enter"]
            is_later = (
                np.arange(1 - len(last), 1) + tallied(poll, "count") > held.number[rows, None]
            )
            is_behind = last < enter[rows, None] - self._skew
            is_discredited[rows] |= (is_later & is_behind).sum(axis=1) >= _OVERTAKEN
        return is_discredited

    def _refuse(self, wanted: Callable[[Held], Array]) -> None:
        for table in self._take(wanted):
            self._polls.note_refused(table.camera, table.enter)
            self.future.append(table)

    def _take(self, wanted: Callable[[Held], Array]) -> list[SightingTable]:
        chunks, self._chunks, taken = self._chunks, [], []
        for chunk in chunks:
            if not (mask := wanted(chunk)).any():
                self._chunks.append(chunk)
                continue
            taken.append(chunk.table.take(mask))
            if not mask.all():
                self._chunks.append(chunk.take(~mask))
        return taken
