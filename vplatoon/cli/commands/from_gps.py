"""`vplatoon from-gps`: the sightings that cameras would have made of GPS tracks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...errors import InputError
from ...inputs.options import InputOptions
from ...model import DEFAULT_SITE
from ...study.defaults import MAX_PAUSE, MAX_SPEED, RADIUS, check_range
from .. import study_files
from ..console import counted, say
from ..options.common import InputsArgument
from ..options.inputs import FileOptions

if TYPE_CHECKING:
    from ...study.gps import Discs, Fixes

_OBJECT = "object vehicle_id vehicle plate cab cab_id taxi taxi_id track_id device_id device id"
_TIME = "time timestamp datetime date_time gps_time ts t"


def from_gps(
    inputs: InputsArgument,
    files: FileOptions,
    cameras: Annotated[
        Path | None, Option(metavar="FILE", help="Columns camera, lat, lon and perhaps radius_m.")
    ] = None,
    place: Annotated[
        int | None, Option(metavar="N", help="Instead, place N cameras on the busiest spots.")
    ] = None,
    radius: Annotated[
        float, Option(metavar="METRES", help="How far a camera sees, unless its file says.")
    ] = RADIUS,
    max_pause: Annotated[
        float, Option(metavar="SECONDS", help="Fixes further apart are not joined.")
    ] = MAX_PAUSE,
    max_speed: Annotated[
        float, Option(metavar="M/S", help="Nor are fixes that imply a higher speed.")
    ] = MAX_SPEED,
    cameras_out: study_files.CamerasOutOption = None,
    output: study_files.OutputOption = None,
    format: study_files.SightingsFormatOption = None,
) -> None:
    """Make sightings from GPS tracks with columns object, time, lat and lon."""
    from ...study.gps import busiest_spots, sightings_from_gps

    if (cameras is None) == (place is None):
        raise InputError("give either --cameras FILE or --place N")
    check_range("radius", radius, 0.1, 10**5)
    study_files.check_outputs([output, cameras_out], [*inputs, cameras])
    reading = files.reading()
    fixes = _read_fixes(inputs, reading)
    if cameras:
        discs = _read_cameras(cameras, reading, radius)
    else:
        discs = busiest_spots(fixes, place or 0, radius)
    table = sightings_from_gps(
        fixes, discs, max_pause=max_pause, max_speed=max_speed, site=files.site or DEFAULT_SITE
    )
    study_files.write_sightings([table], output, format)
    if cameras_out:
        study_files.write_cameras(discs, cameras_out)
    where = f"{len(table.camera.trimmed().names):,} of {counted(len(discs.names), 'camera')}"
    say(f"{counted(len(table), 'sighting')} at {where}, from {len(fixes.time):,} fixes")
    if not len(table):
        say("no track met a camera: check lat and lon, --max-pause, --max-speed and --time-unit")


def _read_fixes(inputs: list[str], reading: InputOptions) -> "Fixes":
    import numpy as np

    from ...inputs.cameras import LATITUDE, LONGITUDE
    from ...inputs.named_columns import read_columns
    from ...study.gps import Fixes
    from ...table import Labels

    if reading.key:
        raise InputError("from-gps cannot pseudonymise: use --pseudonymise on its output")
    names = {"object": _OBJECT.split(), "time": _TIME.split(), "lat": LATITUDE, "lon": LONGITUDE}
    objects, times, places = [], [], []
    for path in inputs:
        columns = read_columns(path, names, reading)
        place = np.stack([columns.numbers("lat"), columns.numbers("lon")], -1)
        for row in np.flatnonzero((np.abs(place) > (90, 180)).any(axis=1)).tolist():
            raise InputError(f"{columns.where(row)}: lat must be within ±90 and lon within ±180")
        objects.append(columns.labels("object"))
        times.append(columns.times("time"))
        places.append(place)
    return Fixes(Labels.concat(objects), np.concatenate(times), np.concatenate(places))


def _read_cameras(path: Path, reading: InputOptions, radius: float) -> "Discs":
    import numpy as np

    from ...inputs.cameras import read_cameras
    from ...study.gps import Discs

    given = read_cameras(path, reading)
    if not given.geographic:
        raise InputError(f"{path} has x and y, but GPS tracks need cameras with lat and lon")
    radii = np.full(len(given.names), radius) if given.radius is None else given.radius
    return Discs(given.names, np.stack([given.y, given.x], -1), radii)
