"""Companions and regulars as users see them. Times are Unix seconds."""

from typing import TYPE_CHECKING, NamedTuple

import msgspec

from ...errors import InputError
from ...model import Overload, Platoon
from ..incident import MAX_SCORE

if TYPE_CHECKING:
    from ...table import SightingTable

#: Platoons that are more than so many seconds apart fall on separate occasions.
DEFAULT_APART = 3600.0
#: At this score, about one group in ten is there by chance.
DEFAULT_REGULAR_SCORE = 10.0


class SharedTrip(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """One occasion: the cameras that some vehicles passed together, and their platoons' ids."""

    start: float
    end: float
    route: tuple[str, ...]
    platoons: tuple[str, ...] = ()


class Companion(msgspec.Struct, frozen=True, gc=False):
    """A vehicle that travelled with the one asked about.

    `steps` counts the cameras passed together, and `gap` is the median time between the two there.
    """

    object: str
    site: str
    occasions: int
    steps: int
    gap: float
    first: float
    last: float
    trips: tuple[SharedTrip, ...]


class Companions(NamedTuple):
    """A vehicle's id as it is stored, its own sightings, its companions and its platoons."""

    object: str
    sightings: "SightingTable"
    companions: list[Companion]
    platoons: list[Platoon]
    overloads: list[Overload]


class Regular(msgspec.Struct, frozen=True, gc=False):
    """A group that travelled together on separate occasions.

    `score` runs from 0 to 99. At 10 one such group in ten is chance, and at 20 one in a hundred.
    """

    site: str
    objects: tuple[str, ...]
    occasions: int
    score: float
    first: float
    last: float
    trips: tuple[SharedTrip, ...]


class Regulars(NamedTuple):
    """The groups, best first, and how many more met again but scored too little."""

    groups: list[Regular]
    overloads: list[Overload]
    passed_over: int = 0


def check_apart(apart: float) -> None:
    """Raise `InputError` unless this can be the time between two occasions."""
    if not 0 <= apart <= 1e9:
        raise InputError(f"apart must be from 0 to 1e9 s: {apart}")


def check_score(score: float) -> None:
    """Raise `InputError` unless a group can have this score."""
    if not 0 <= score <= MAX_SCORE:
        raise InputError(f"a score is from 0 to {MAX_SCORE:g}: {score}")
