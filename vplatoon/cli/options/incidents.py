"""The options of the commands that show incidents."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from ..console import say

if TYPE_CHECKING:
    from ...inputs.options import InputOptions

DEFAULT_PORT = 8350


def _in_score_range(score: float | None) -> float | None:
    if score is not None and not 0 <= score <= 99:  # unlike min= and max=, this refuses nan
        raise BadParameter("a score is from 0 to 99")
    return score


IncidentsOption = Annotated[
    bool, Option("--incidents", help="Show each group once, as an incident, not as its platoons.")
]
MinScoreOption = Annotated[
    float | None,
    Option(
        "--min-score",
        metavar="SCORE",
        callback=_in_score_range,
        help="Show only incidents that score this much. From 6 on, chance is unlikely.",
    ),
]
IgnoreOption = Annotated[
    Path | None,
    Option(
        "--ignore",
        metavar="FILE",
        help="Known vehicles, such as buses, that never count towards an incident: one id a line.",
    ),
]
PortOption = Annotated[
    int,
    Option("--port", metavar="PORT", min=0, max=65535, help="The page's port; 0 picks a free one."),
]
CamerasOption = Annotated[
    Path | None,
    Option("--cameras", metavar="FILE", help="For the map: columns camera, lat, lon (or x, y)."),
]


def read_ignored(path: Path | None, reading: "InputOptions | None" = None) -> frozenset[str]:
    """The ids that `--ignore` lists, each as it is written and as a plate.

    If `reading` has a key, their pseudonyms are given too.
    """
    if path is None:
        return frozenset()
    from ...incidents.fleets import read_fleet

    ids = read_fleet(path, say)
    return ids.union(map(reading.pseudonym, ids)) if reading else ids


def wants_incidents(incidents: bool, min_score: float | None) -> bool:
    """`--min-score` implies `--incidents`."""
    return incidents or min_score is not None
