"""Where the cameras stand on the pages' map."""

from pathlib import Path

import numpy as np

from ..inputs import cameras
from ..inputs.options import InputOptions
from .page import Positions

_METRES_PER_DEGREE = 111_195


def read_cameras(path: Path, options: InputOptions | None = None) -> Positions:
    """Metres east and north. Degrees are projected around the first camera, which suits a city."""
    names, x, y, geographic, _ = cameras.read_cameras(path, options)
    if geographic:
        east = (x - x[0] + 180) % 360 - 180
        x, y = east * np.cos(np.radians(y[0])) * _METRES_PER_DEGREE, (y - y[0]) * _METRES_PER_DEGREE
    return dict(zip(names, zip(x.tolist(), y.tolist(), strict=True), strict=True))
