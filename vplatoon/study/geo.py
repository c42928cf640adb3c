"""Degrees and metres, on a plane that touches the Earth near the places in question."""

import numpy as np

from .arrays import Floats

METRES_PER_DEGREE = 6_371_000 * np.pi / 180


def to_metres(degrees: Floats, origin: Floats) -> Floats:
    """Rows of (lat, lon) as rows of (east, north) of `origin`."""
    east = (degrees[..., 1] - origin[..., 1] + 180) % 360 - 180
    north = degrees[..., 0] - origin[..., 0]
    return np.stack([east * np.cos(np.radians(origin[..., 0])), north], -1) * METRES_PER_DEGREE


def to_degrees(metres: Floats, origin: Floats) -> Floats:
    """The inverse of `to_metres`."""
    east, north = (metres / METRES_PER_DEGREE).T
    lon = origin[1] + east / np.cos(np.radians(origin[0]))
    return np.stack([origin[0] + north, (lon + 180) % 360 - 180], -1)
