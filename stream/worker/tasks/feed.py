"""One site's feed: it tells the site's miner which sources to wait for, and when the input ends.

A source is idle once it has been silent for a moment *and* has been read as far as the `ends` of
every parcel that the miner has had. So a backlog is never taken for silence.
"""

from collections import Counter, deque
from collections.abc import Mapping
from itertools import zip_longest

import msgspec
import numpy as np

from vplatoon.live.miner import MAX_BUFFERED, SiteMiner
from vplatoon.live.sites import Sites

from .messages import End, Parcel

#: A source that has given a site nothing for so many seconds is silent.
SILENCE = 2.0
#: With more than this in the queue, the miner does the waiting instead.
_QUEUED_ROWS, _QUEUED_ITEMS = 50_000, 200
_REMEMBERED_MARKERS = 32

#: For each source, the offset up to which it has been forwarded.
Read = Mapping[int, int]


class Pause(msgspec.Struct, tag=True):
    """Time that went by: `seconds` with no sighting for the site, or `busy` with some."""

    seconds: float
    ends: list[int]
    busy: float = 0.0


Item = Parcel | End | Pause


class Ending(msgspec.Struct):
    """An end in the making. What comes behind a source's marker is kept for the `next_run`."""

    marker: End
    marked: list[int] = []
    next_run: list[Parcel | End] = []
    rows: int = 0


class Run(msgspec.Struct):
    """What is known of the sources since the site's last end."""

    ends: list[int] = []
    #: The seconds for which each source has been silent, and those heard since the last pulse.
    silence: dict[int, float] = {}
    heard: list[int] = []
    idle: list[int] = []
    #: The seconds that the miner has not been told of: since the last sighting, and before it.
    quiet: float = 0.0
    busy: float = 0.0
    ending: Ending | None = None


class FeedState(msgspec.Struct):
    #: For each source, the first position that is not a repeat.
    fresh_from: dict[int, int] = {}
    queue: list[Item] = []
    run: Run | None = None
    markers_done: list[str] = []


class Feed:
    """What it does to its site depends only on the sequence of calls."""

    def __init__(self, site: str, sites: Sites, state: FeedState) -> None:
        self._site, self._sites, self._state = site, sites, state
        self._queue: deque[Item] = deque()
        self._queued: Counter[int] = Counter()
        self._queued_rows = 0
        for item in state.queue:
            self._enqueue(item)

    @property
    def _miner(self) -> SiteMiner:
        return self._sites.open(self._site)

    def state(self) -> FeedState:
        """What a new feed needs to go on from here."""
        return msgspec.structs.replace(self._state, queue=list(self._queue))

    @property
    def is_running(self) -> bool:
        """Whether the site has an end to come."""
        return self._state.run is not None

    @property
    def waiting_rows(self) -> int:
        """Sightings that the miner has not been given yet."""
        ending = self._state.run and self._state.run.ending
        return self._queued_rows + (ending.rows if ending else 0)

    @property
    def needs_time(self) -> bool:
        """Whether the passing of time could soon make a difference."""
        run = self._state.run
        return run is not None and (len(run.idle) < len(run.ends) or self._miner.waiting)

    def offer(self, item: Parcel | End, read: Read) -> None:
        """Take what a source sent, less what it had sent before a crash."""
        if (fresh := self._without_repeats(item)) is None:
            return
        run = self._state.run = self._state.run or Run()
        self._sites.open(self._site)
        if isinstance(fresh, Parcel):
            if all(self._is_silent(run, source) for source in range(len(run.ends))):
                # A burst does not reach all partitions at the same instant.
                run.silence.clear()
                run.heard = list(range(len(run.ends)))
            run.silence.pop(fresh.source, None)
            run.heard = sorted({*run.heard, fresh.source})
        self._enqueue(fresh)
        self.advance(read)

    def _without_repeats(self, item: Parcel | End) -> Parcel | End | None:
        first = self._state.fresh_from.get(item.source, 0)
        positions = item.positions() if isinstance(item, Parcel) else np.array([item.position])
        if positions[-1] < first:
            return None
        self._state.fresh_from[item.source] = int(positions[-1]) + 1
        if isinstance(item, End):
            return None if item.id in self._state.markers_done else item
        repeats = int(np.searchsorted(positions, first))
        return item.take(slice(repeats, None)) if repeats else item

    def pulse(self, seconds: float, ends: list[int], read: Read) -> None:
        """So many seconds went by since the last pulse."""
        if (run := self._state.run) is None:
            return
        for source in range(len(ends)):
            if source not in run.heard:
                run.silence[source] = run.silence.get(source, 0.0) + seconds
        self._enqueue(Pause(0.0, ends, seconds) if run.heard else Pause(seconds, ends))
        run.heard = []
        self.advance(read)

    def advance(self, read: Read) -> None:
        """Hand the miner whatever need not wait any longer."""
        while (run := self._state.run) is not None:
            if run.ending and self._can_end(run, run.ending, read):
                self._end(run.ending)
            elif not self._queue:
                self._settle(run, read)
                return
            elif self._must_wait(run, read):
                return
            else:
                self._take(run, self._dequeue(), read)

    def finish(self) -> None:
        """End the site now, with all that it has been offered."""
        while (run := self._state.run) is not None:
            if self._queue:
                self._take(run, self._dequeue(), {})
            else:
                self._end(run.ending)

    def _enqueue(self, item: Item) -> None:
        self._queue.append(item)
        if isinstance(item, Parcel):
            self._queued[item.source] += 1
            self._queued_rows += item.rows

    def _dequeue(self) -> Item:
        item = self._queue.popleft()
        if isinstance(item, Parcel):
            self._queued[item.source] -= 1
            self._queued_rows -= item.rows
        return item

    def _is_silent(self, run: Run, source: int) -> bool:
        return run.silence.get(source, 0.0) >= SILENCE and not self._queued[source]

    def _must_wait(self, run: Run, read: Read) -> bool:
        """Wait to see what a silent source has unread.

        One that is busy with other sites is always a little behind the latest parcel. Were that
        parcel let through at once, the source would never be found idle.
        """
        if run.ending or self._queued_rows > _QUEUED_ROWS or len(self._queue) > _QUEUED_ITEMS:
            return False
        behind = _behind(_furthest(run.ends, self._queue[0].ends), read)
        return any(self._is_silent(run, source) for source in behind)

    def _take(self, run: Run, item: Item, read: Read) -> None:
        ending = run.ending
        if ending and not isinstance(item, Pause) and item.source in ending.marked:
            ending.next_run.append(item)
            ending.rows += item.rows if isinstance(item, Parcel) else 0
            return
        run.ends = _furthest(run.ends, item.ends)
        if isinstance(item, Parcel):
            run.busy, run.quiet = run.busy + run.quiet, 0.0
            self._tell_sources(run, read, speaking=item.source)
            self._miner.push(item.table(), item.source)
        elif isinstance(item, Pause):
            run.busy += item.busy
            run.quiet += 0.0 if _behind(run.ends, read) else item.seconds
        elif item.id not in self._state.markers_done:
            run.ending = ending or Ending(item)
            run.ending.marked.append(item.source)

    def _tell_sources(self, run: Run, read: Read, speaking: int | None = None) -> None:
        sources, behind = range(len(run.ends)), _behind(run.ends, read)
        marked = run.ending.marked if run.ending else []
        idle = [
            source
            for source in sources
            if source in marked
            or (self._is_silent(run, source) and source not in behind and source != speaking)
        ]
        known = self._miner.sources
        for source in sources:
            if source not in idle and (source in run.idle or source not in known):
                self._miner.mark_busy(source)
        for source in idle:
            if source not in run.idle:
                self._miner.mark_idle(source)
        run.idle = idle

    def _settle(self, run: Run, read: Read) -> None:
        self._tell_sources(run, read)
        if run.ending or _behind(run.ends, read):
            return
        quiet = run.quiet if len(run.idle) == len(run.ends) else 0.0
        if busy := run.busy + run.quiet - quiet:
            self._sites.pass_time(busy, self._site, silent=False)
        if quiet:
            self._sites.pass_time(quiet, self._site)
        run.busy = run.quiet = 0.0

    def _can_end(self, run: Run, ending: Ending, read: Read) -> bool:
        """Each source must have shown the marker, or all that it held when the marker was read."""
        if len(ending.marked) == len(run.ends) or ending.rows > MAX_BUFFERED:
            return True
        return not self._queue and set(_behind(ending.marker.ends, read)) <= set(ending.marked)

    def _end(self, ending: Ending | None) -> None:
        state = self._state
        rest: list[Item] = list(ending.next_run) if ending else []
        while self._queue:
            rest.append(self._dequeue())
        if ending and ending.marker.id is not None:
            state.markers_done = [*state.markers_done, ending.marker.id][-_REMEMBERED_MARKERS:]
        for item in rest:
            if isinstance(item, Parcel) or (
                isinstance(item, End) and item.id not in state.markers_done
            ):
                self._enqueue(item)
        state.run = Run() if self._queue else None
        self._sites.end(self._site)
        if self._queue:
            self._sites.open(self._site)


def _behind(ends: list[int], read: Read) -> list[int]:
    return [source for source, end in enumerate(ends) if read.get(source, 0) < end]


def _furthest(ends: list[int], others: list[int]) -> list[int]:
    return [max(pair) for pair in zip_longest(ends, others, fillvalue=0)]
