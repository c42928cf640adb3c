"""How late the late sightings were, so that the user can be told what would have kept them."""

import math

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from ...times import MICROS

#: The settings that are suggested, in seconds.
_LADDER = (1, 2, 5, 10, 20, 30, 45, 60, 90, 120, 180, 300, 600, 900, 1800, 3600, 7200, 86400)
_MOST = 0.9
#: Advice is given once this many sightings, or this share of them, are late.
_MANY, _MANY_SHARE = 10, 0.01


class Shortfall(Struct):
    """A histogram of the lateness that each late sighting needed."""

    counts: list[int] = field(default_factory=lambda: [0] * (len(_LADDER) + 1))
    worst: int = 0
    #: The furthest that one was behind the watermark, or 0 if that was not recorded.
    furthest: int = 0

    def add(self, needed: NDArray[np.int64], behind: NDArray[np.int64]) -> None:
        """Count sightings by the lateness that each needed, and how far behind it was."""
        rungs = np.searchsorted(np.multiply(_LADDER, MICROS), needed)
        self.counts = (self.counts + np.bincount(rungs, minlength=len(self.counts))).tolist()
        self.worst = max(self.worst, int(needed.max()))
        self.furthest = max(self.furthest, int(behind.max()))

    def advice(self, sent: int, lateness: float) -> str | None:
        """If many were late, one line on the settings that would have kept them."""
        late = sum(self.counts)
        if not late or late < min(_MANY, _MANY_SHARE * sent):
            return None
        for_all = math.ceil(self.worst / MICROS)
        text = f"{late:,} of {sent:,} sightings were late; --lateness {for_all} would have kept all"
        for rung, kept in zip(_LADDER, np.cumsum(self.counts).tolist(), strict=False):
            if kept >= _MOST * late and 2 * rung <= for_all:
                text += f", and --lateness {rung} would have kept {kept:,} of them"
                break
        repair = math.ceil(self.furthest / MICROS or self.worst / MICROS - lateness)
        return f"{text}. --repair {repair} would have kept all, with no delay to other alerts"
