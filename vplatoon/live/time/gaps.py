"""Telling a real gap in the traffic from a wrong clock, when no more evidence will come."""

from typing import NamedTuple

import numpy as np

from ...table import SightingTable
from ...times import MICROS

HOUR = 3600 * MICROS
_NIGHT = 16 * HOUR
_MONTH = 30 * 24 * HOUR

#: So many sightings with none from another camera are odd on a site that has others.
_LONG_SOLO = 10
#: A gap up to this many times those already seen is nothing unusual for the data.
_USUAL_GAPS = 8


class Patience(NamedTuple):
    """The longest gap that is believed on no evidence, and before a long run from one camera."""

    gap: int
    gap_before_solo: int


#: In a silence more evidence may yet come, so only the absurd is refused.
AT_THE_END, IN_SILENCE = Patience(_NIGHT, HOUR // 2), Patience(_MONTH, _NIGHT)


def credible_until(held: SightingTable, now: int, skew: int, step: int, patience: Patience) -> int:
    """How far past `now` to believe held sightings, for want of more evidence.

    They are believed as far as other cameras bear them out, and then up to the first gap that is
    out of character: beyond `patience`, and far longer than the longest `step` of the site's time.
    """
    order = np.argsort(held.enter, kind="stable")
    times, cameras = held.enter[order], held.camera.codes[order]
    gaps = np.diff(times)
    seconded = times[1:][(cameras[1:] != cameras[:-1]) & (gaps <= skew)][-1:]
    passed_by_two = times[::-1][np.sort(np.unique(cameras[::-1], return_index=True)[1])][2:3]
    now = max([now, *seconded.tolist(), *passed_by_two.tolist()])
    if len(gaps) > 1:
        step = max(step, int(np.sort(gaps)[(len(gaps) - 1) // 2]))
    rest = cameras[times > now].tolist()
    for place, time in enumerate(times[times > now].tolist()):
        is_solo = rest[place : place + _LONG_SOLO].count(rest[place]) == _LONG_SOLO
        allowed = skew + (patience.gap_before_solo if is_solo else patience.gap)
        if time - now > max(allowed, _USUAL_GAPS * min(step, _MONTH)):
            break
        step, now = max(step, time - now), time
    return now
