"""Binary search by a key and a time, for whole arrays at once."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]


class Timetable:
    """Pairs of a key and a time. `order` sorts them by key, and then by time."""

    def __init__(self, keys: NDArray[np.integer], times: Numbers) -> None:
        self.order, self._times = np.lexsort((times, keys)), np.sort(times)
        self._entries = self._combined(keys, times, "left")[self.order]

    def rank(self, keys: Numbers, times: Numbers, side: Literal["left", "right"]) -> Numbers:
        """How many entries come before each pair. With "right", equal ones count too."""
        return np.searchsorted(self._entries, self._combined(keys, times, side))

    def _combined(
        self, keys: NDArray[np.integer], times: Numbers, side: Literal["left", "right"]
    ) -> Numbers:
        # A time's rank stands in for the time, which would not fit in a number beside the key.
        ranks = np.searchsorted(self._times, times, side)
        return keys.astype(np.int64) * (len(self._times) + 1) + ranks
