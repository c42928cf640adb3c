"""Which column is which."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError

PLATE_NAMES = (
    "plate platenumber plateno plateid platetext licenseplate licenceplate numberplate license "
    "licence licenseplatenumber registration reg vrm vrn"
)
_UNIT = re.compile(
    r"[ _(\[]{1,3}(s|sec|secs|seconds|ms|millis|us|µs|ns|utc)[)\]]?\s*$", re.IGNORECASE
)
_UNITS = {"ms": "ms", "millis": "ms", "us": "us", "µs": "us", "ns": "ns", "utc": None}


class Role(NamedTuple):
    """A column that is wanted. Each text in `names` lists names that are equally likely."""

    names: Sequence[str]
    required: bool = True
    is_time: bool = False


SIGHTING_ROLES = {
    "object": Role(
        [
            "object",
            f"objectid vehicle vehicleid track trackid globalid car carid {PLATE_NAMES}",
            "id",
        ]
    ),
    "camera": Role(
        [
            "camera",
            "cameraid cam camid sensor sensorid gate gateid",
            "cameraname sensorname gatename reader readerid detector location",
        ]
    ),
    "enter": Role(
        [
            "enter",
            "entertime entry entrytime start starttime firstseen",
            "time timestamp datetime ts capturetime eventtime epoch",
            "t date",
        ],
        is_time=True,
    ),
    "exit": Role(["exit", "exittime end endtime lastseen"], required=False, is_time=True),
    "date": Role(["date"], required=False),
    "site": Role(["site"], required=False),
}


class NoHeader(InputError):
    """A row is not the header. `matched` is how many of the required columns it names."""

    def __init__(self, message: str, missing: list[str], matched: int) -> None:
        super().__init__(message)
        self.missing, self.matched = missing, matched


def plain(name: str) -> str:
    """A column's name without case, punctuation or a unit."""
    return "".join(filter(str.isalnum, _UNIT.sub("", name).casefold()))


def unit_in(name: str) -> str | None:
    """The time unit that a name such as `time_ms` states."""
    found = _UNIT.search(name)
    return _UNITS.get(found[1].lower(), "s") if found else None


def by_position(chosen: Mapping[str, str] | None) -> bool:
    """Whether all the chosen columns are numbers, so that a table needs no header."""
    return bool(chosen) and all(name.isdecimal() for name in (chosen or {}).values())


def match_columns(
    header: Sequence[str], roles: Mapping[str, Role], chosen: Mapping[str, str] | None
) -> dict[str, int]:
    """Each role's place in a header. `chosen` gives names, or numbers from 1, for some roles."""
    chosen = chosen or {}
    if unknown := sorted(set(chosen) - set(roles)):
        raise InputError(f"--columns has {unknown[0]!r}; it takes {', '.join(roles)}")
    names = [plain(name) for name in header]
    places = {role: _named(header, names, name) for role, name in chosen.items()}
    for role, wanted in roles.items():
        if role not in chosen:
            taken = {place for found in places.values() for place in found}
            free = [(place, name) for place, name in enumerate(names) if place not in taken]
            tiers = ([p for p, name in free if name in tier.split()] for tier in wanted.names)
            places[role] = next(filter(None, tiers), [])
    needed = [role for role in roles if roles[role].required or chosen.get(role)]
    if missing := [role for role in needed if not places[role]]:
        listed = ", ".join(name[:30] for name in header[:12])
        raise NoHeader(
            f"no column for {' or '.join(missing)} among: {listed}; "
            f"name them with --columns {','.join(f'{role}=NAME' for role in missing)}",
            missing,
            len(needed) - len(missing),
        )
    for role in needed:
        if len(places[role]) > 1:
            rivals = " and ".join(f"{header[p]!r} (column {p + 1})" for p in places[role][:3])
            raise InputError(
                f"{rivals} could each be the {role}; choose with --columns {role}=NAME"
            )
    return {role: found[0] for role, found in places.items() if len(found) == 1}


def _named(header: Sequence[str], names: list[str], name: str) -> list[int]:
    if not name:
        return []
    exact = [place for place, each in enumerate(header) if each.strip() == name]
    if not exact and name.isdecimal() and len(name) < 9:
        return [int(name) - 1] if 1 <= int(name) <= len(header) else []
    return exact or [place for place, each in enumerate(names) if each == plain(name)]


class HeaderSearch:
    """Looks for the header among a table's first rows, below any title."""

    MOST_ROWS = 50

    def __init__(self, roles: Mapping[str, Role], chosen: Mapping[str, str] | None) -> None:
        self._roles, self._chosen = roles, chosen
        self._best = (-1, 0)
        #: What to tell the user if no row matches, or None if there was no row.
        self.failure: InputError | None = None

    def match(self, row: Sequence[str], where: str) -> dict[str, int] | None:
        try:
            return match_columns(row, self._roles, self._chosen)
        except NoHeader as error:
            if (error.matched, len(row)) > self._best:
                self._best, self.failure = (
                    (error.matched, len(row)),
                    InputError(f"{where}: {error}"),
                )
            return None
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
