"""Back-pressure: in a backlog, a source that has run far ahead of the others waits for them.

The slowest source sets a site's watermark, so whatever is read beyond it only piles up in the
miner. Workers tell each other how far they are in the notes beside their committed offsets.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from vplatoon.times import FOREVER

#: How many sightings all the sources together may be ahead of the slowest.
MAX_LEAD_ROWS = 1_200_000


class Pace:
    """The typical times of the batches that one source forwarded last."""

    def __init__(self) -> None:
        self.has_backlog = False
        self._batches: deque[tuple[int, int]] = deque()
        self._rows = 0

    def add(self, enters: NDArray[np.int64], sources: int) -> None:
        if len(enters):
            # The median, since one wrong clock should not count.
            middle = len(enters) // 2
            self._batches.append((int(np.partition(enters, middle)[middle]), len(enters)))
            self._rows += len(enters)
            while self._rows - self._batches[0][1] >= MAX_LEAD_ROWS / sources:
                self._rows -= self._batches.popleft()[1]

    @property
    def front(self) -> int:
        """The time that others should not run far beyond."""
        return self._batches[-1][0] if self.has_backlog and self._batches else FOREVER

    def could_lead(self, sources: int) -> bool:
        return self.has_backlog and self._rows >= MAX_LEAD_ROWS / sources

    def must_wait(self, slowest: int, sources: int) -> bool:
        """Never true of the slowest source itself, so one of them always goes on."""
        return self.could_lead(sources) and min(time for time, _ in self._batches) > slowest
