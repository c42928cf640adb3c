"""The instruments' defaults. Light to import, since the command line shows them."""

from ..errors import InputError

#: Scoring: the overlap that platoons must exceed, and the seconds within which sightings agree.
THRESHOLD, TOLERANCE = 0.8, 1.0
#: Noise: the most sightings in a damaged stretch, and the most seconds by which one is shifted.
STRETCH, SHIFT_BY = 2, 30.0
#: Faults: the share of the cameras that have them.
FAULTY_SHARE = 0.1
#: Stitching: the probability that a join must exceed.
CONFIDENCE = 0.5
#: GPS: a camera's metres of view, and the most seconds and metres a second between joined fixes.
RADIUS, MAX_PAUSE, MAX_SPEED = 50.0, 120.0, 40.0


def check_range(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}: {value}")
