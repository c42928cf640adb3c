"""Which column is which."""

import re
from collections.abc import Mapping, Sequence

from ...errors import InputError
from ..limits import MOST_COLUMNS
from .names import Role, plain

_OR_PLATES = " (plate=NAME for plates)"


class NoHeader(InputError):
    """A row is not the header. `matched` is how many of the required columns it names."""

    def __init__(self, header: Sequence[str], missing: list[str], matched: int) -> None:
        self.missing, self.matched = missing, matched
        self.advice = f"name them with --columns {','.join(f'{role}=NAME' for role in missing)}"
        if "object" in missing:
            self.advice += _OR_PLATES
        if missing == ["camera"]:
            self.advice += ", or use --camera-from-name"
        listed = ", ".join(name[:30] for name in header[:12])
        super().__init__(f"no column for {' or '.join(missing)} among: {listed}; {self.advice}")


def by_position(chosen: Mapping[str, str] | None) -> bool:
    """Whether all the chosen columns are numbers, so that a table needs no header."""
    return bool(chosen) and all(name.isdecimal() for name in (chosen or {}).values())


def numbered(row: Sequence[object]) -> list[str]:
    """The names of the columns of a table that has no header."""
    return [str(number) for number in range(1, len(row) + 1)]


def match_columns(
    header: Sequence[str], roles: Mapping[str, Role], chosen: Mapping[str, str] | None
) -> dict[str, int]:
    """Each role's place in a header. `chosen` gives names, or numbers from 1, for some roles."""
    chosen = chosen or {}
    if unknown := sorted(set(chosen) - set(roles)):
        known = ", ".join(["plate", *roles] if "enter" in roles else roles)
        raise InputError(f"--columns has {unknown[0]!r}; it takes {known}")
    names = [plain(name) for name in header]
    # In a row of data, a cell may happen to be the number of another column.
    is_numbered = list(header[1:]) in (numbered(header)[:-1], numbered(header)[1:])
    titles = [""] * len(header) if by_position(chosen) and not is_numbered else header
    places = {role: _named(titles, names, name) for role, name in chosen.items()}
    for role, wanted in roles.items():
        if role not in chosen:
            taken = {place for found in places.values() for place in found}
            free = ["" if place in taken else name for place, name in enumerate(names)]
            partners = [names[place] for place in places.get(wanted.beside or "", [])]
            # Of several dates, `utc_date` goes with `utc_time`.
            twins = [re.escape(name.replace("time", role)) for name in partners if "time" in name]
            places[role] = wanted.find(free, twins) if partners or not wanted.beside else []
    needed = [role for role in roles if roles[role].required or chosen.get(role)]
    if missing := [role for role in needed if not places[role]]:
        raise NoHeader(header, missing, len(needed) - len(missing))
    for role in needed:
        if len(places[role]) > 1:
            rivals = " and ".join(f"{header[p]!r} (column {p + 1})" for p in places[role][:3])
            advice = f"choose with --columns {role}=NAME{_OR_PLATES * (role == 'object')}"
            raise InputError(f"{rivals} could each be the {role}; {advice}")
    return {role: places[role][0] for role in roles if len(places[role]) == 1}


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
        """Each role's place if this row is the header, and else None."""
        if len(row) > MOST_COLUMNS:
            raise InputError(f"{where}: a table may have up to {MOST_COLUMNS:,} columns")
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
