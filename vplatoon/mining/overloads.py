"""Describe the places at which the search was cut short."""

import numpy as np

from ..model import Overload
from ..times import MICROS
from .layout import Array
from .platoons import Names


def find_overloads(rows: Array, first: int, eps: int, names: Names) -> list[Overload]:
    """One overload for each unbroken run of a camera's overloaded clusters in `rows[first:]`."""
    roots = rows[first:][rows["overloaded"][first:] != 0]
    if not len(roots):
        return []
    nearby = rows[np.searchsorted(rows["time"], roots["time"][0] - eps) :]
    overloads = []
    for camera in np.unique(roots["camera"]).tolist():
        seen = nearby[nearby["camera"] == camera]
        ends = roots["time"][roots["camera"] == camera]
        for stretch in np.split(ends, np.flatnonzero(np.diff(ends) > eps) + 1):
            low, high = np.searchsorted(seen["time"], [stretch[0] - eps, stretch[-1] + 1])
            start, end = int(seen["time"][low]) / MICROS, int(stretch[-1]) / MICROS
            objects = len(np.unique(seen["object"][low:high]))
            overloads.append(Overload(names.site, names.cameras[camera], start, end, objects))
    return sorted(overloads, key=lambda overload: (overload.start, overload.camera))
