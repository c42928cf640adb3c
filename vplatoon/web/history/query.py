"""What the address of a view asks for."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Annotated, Self

import msgspec

from ...errors import InputError
from ...model import MAX_ID_LENGTH, Params
from ...times import to_micros

DAY_SECONDS = 86_400
_FIRST_YEAR, _LAST_YEAR = 1900, 2100


class Query(msgspec.Struct, frozen=True):
    """Days are UTC, and `since` and `until` are the first and the last day of a period."""

    id: Annotated[str, msgspec.Meta(max_length=MAX_ID_LENGTH)] | None = None
    day: date | None = None
    since: date | None = None
    until: date | None = None
    #: Companions and regulars are mostly pairs, so `m` does not follow the dashboard's own.
    m: int = 2
    k: int | None = None
    eps: float | None = None
    #: Mine a day's sightings even if the worker's incidents for it are stored.
    mined: bool = False

    @classmethod
    def parse(cls, fields: Mapping[str, str]) -> Self:
        """Read the fields of an address. An empty one, as a form sends it, is left out."""
        given = {name: value for name, value in fields.items() if value.strip()}
        try:
            query = msgspec.convert(given, cls, strict=False)
        except msgspec.ValidationError as error:
            name = str(error).rpartition("$.")[2].rstrip("`")
            raise InputError(f"{name} in the address cannot be {given[name]!r:.60}") from None
        for day in filter(None, (query.day, query.since, query.until)):
            if not _FIRST_YEAR <= day.year <= _LAST_YEAR:
                raise InputError(f"{day} is not between the years {_FIRST_YEAR} and {_LAST_YEAR}")
        if query.since and query.until and query.since > query.until:
            raise InputError(f"the period from {query.since} to {query.until} runs backwards")
        return query

    def params(self, usual: Params) -> Params:
        chosen = {"m": self.m, "k": self.k, "eps": self.eps}
        given = {name: value for name, value in chosen.items() if value is not None}
        return Params(**msgspec.structs.asdict(usual) | given)

    def period(self) -> tuple[float | None, float | None]:
        """As Unix times, with the end left out. None is open."""
        return (
            None if self.since is None else midnight(self.since),
            None if self.until is None else midnight(self.until) + DAY_SECONDS,
        )


class TripQuery(msgspec.Struct, frozen=True):
    """One trip that some vehicles shared."""

    site: str
    objects: list[str]
    start: float
    end: float

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            trip = msgspec.json.decode(text, type=cls)
        except (msgspec.DecodeError, UnicodeError):
            raise InputError("the address does not describe a trip") from None
        if len(set(trip.objects)) < 2:
            raise InputError("a shared trip needs two vehicles or more")
        to_micros(trip.start), to_micros(trip.end)  # These refuse what is no time.
        return trip


def midnight(day: date) -> float:
    return datetime.combine(day, time(), UTC).timestamp()
