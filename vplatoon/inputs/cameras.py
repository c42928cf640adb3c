"""A table of where the cameras stand."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .named_columns import read_columns
from .options import InputOptions

LATITUDE, LONGITUDE = ("lat", "latitude"), ("lon", "lng", "long", "longitude")
_NAMES = {
    "camera": ("camera", "camera_id", "cam", "sensor", "sensor_id", "gate", "id", "name"),
    "lat": LATITUDE,
    "lon": LONGITUDE,
    "x": ("x", "x_m", "easting"),
    "y": ("y", "y_m", "northing"),
    "radius": ("radius", "radius_m"),
}


class Cameras(NamedTuple):
    """If `geographic`, x is longitude and y latitude. A radius is in metres."""

    names: list[str]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    geographic: bool
    radius: NDArray[np.float64] | None


def read_cameras(path: str | Path, options: InputOptions | None = None) -> Cameras:
    """Of the options only the encoding applies: the rest describe the main input."""
    own = (
        InputOptions(encoding=options.encoding, notify=options.notify)
        if options
        else InputOptions()
    )
    try:
        columns = read_columns(path, _NAMES, own, optional=set(_NAMES) - {"camera"})
    except InputError as error:
        message, hint, _ = str(error).partition("--columns")
        raise InputError(
            f"{message.rpartition(';')[0]}; rename the columns" if hint else message
        ) from None
    geographic = "lat" in columns and "lon" in columns
    if not geographic and not ("x" in columns and "y" in columns):
        raise InputError(f"{path} needs the columns lat and lon, or x and y")
    codes, names = columns.labels("camera")
    x, y = (columns.numbers(role) for role in (("lon", "lat") if geographic else ("x", "y")))
    radius = columns.numbers("radius") if "radius" in columns else None
    checks = {
        "this camera is listed twice": codes != np.arange(len(codes)),
        "lat must be within ±90 and lon within ±180": geographic & ((abs(y) > 90) | (abs(x) > 180)),
        "the radius must be above 0": np.False_ if radius is None else radius <= 0,
    }
    for problem, failed in checks.items():
        if failed.any():
            raise InputError(f"{columns.where(int(failed.argmax()))}: {problem}")
    return Cameras(list(names), x, y, geographic, radius)
