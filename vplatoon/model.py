"""What goes in and what comes out: sightings, parameters, platoons and alerts."""

from collections.abc import Iterable
from hashlib import blake2b
from numbers import Integral, Real
from typing import ClassVar, Literal, TypedDict

import msgspec
from msgspec.structs import force_setattr

from .errors import InputError, VPlatoonError
from .times import MICROS, to_micros

DEFAULT_SITE = "default"
ALERT_SCHEMA = 1
MAX_ID_LENGTH = 256
DEFAULT_WORK_LIMIT = 50_000_000


def to_id(value: object, field: str) -> str:
    """Ids are text: the number 7 is "7", and "007" is another id."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        value = str(value)
    if not isinstance(value, str):
        raise InputError(f"{field} must be text or a whole number, not {type(value).__name__}")
    if not value:
        raise InputError(f"{field} is empty")
    if len(value) > MAX_ID_LENGTH:
        raise InputError(f"{field} has {len(value)} characters; the limit is {MAX_ID_LENGTH}")
    if not value.isascii() and any("\ud800" <= character <= "\udfff" for character in value):
        raise InputError(f"{field} is not valid Unicode")
    return str(value)


class Sighting(msgspec.Struct, frozen=True, omit_defaults=True):
    """One object passing one camera. Times are Unix seconds; `exit` never affects mining.

    Whole numbers are taken as ids, and ISO 8601 text or datetimes as times.
    """

    object: str
    camera: str
    enter: float
    exit: float | None = None
    site: str = DEFAULT_SITE

    def __post_init__(self) -> None:
        for field in ("object", "camera", "site"):
            force_setattr(self, field, to_id(getattr(self, field), field))
        force_setattr(self, "enter", to_micros(self.enter) / MICROS)
        if self.exit is not None:
            force_setattr(self, "exit", to_micros(self.exit) / MICROS)


class Params(msgspec.Struct, frozen=True, kw_only=True):
    """What counts as a platoon, and how a stream is cut into ticks. Durations are seconds."""

    m: int = 3
    k: int = 3
    d: int = 3
    eps: float = 60.0
    max_gap: float = 900.0
    lateness: float = 30.0
    every: float = 1.0
    work_limit: int = DEFAULT_WORK_LIMIT
    #: How far behind the watermark a sighting is still mined, by correcting earlier alerts.
    repair: float = 0.0

    def __post_init__(self) -> None:
        for name, least, most in _WHOLE_RANGES:
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) <= most:
                raise InputError(f"{name} must be a whole number from {least} to {most:,}: {value}")
            force_setattr(self, name, int(value))
        for name, shortest, longest in _DURATION_RANGES:
            value = getattr(self, name)
            if not isinstance(value, Real) or not shortest <= float(value) <= longest:
                raise InputError(f"{name} must be from {shortest:g} to {longest:g} s: {value}")
            force_setattr(self, name, float(value))


_WHOLE_RANGES = (("m", 2, 10**6), ("k", 1, 10**6), ("d", 0, 1000), ("work_limit", 1, 10**18))
_DURATION_RANGES = (
    ("eps", 0.0, 1e9),
    ("max_gap", 0.0, float("inf")),
    ("lateness", 0.0, 1e9),
    ("every", 1e-6, 1e9),
    ("repair", 0.0, 1e9),
)


class ParamOptions(TypedDict, total=False):
    """The fields of `Params`, as keyword arguments."""

    m: int
    k: int
    d: int
    eps: float
    max_gap: float
    lateness: float
    every: float
    work_limit: int
    repair: float


class Platoon(msgspec.Struct, frozen=True, gc=False):
    """Objects that passed a route together. `passes[step][i]` is when `objects[i]` entered."""

    id: str
    site: str
    objects: tuple[str, ...]
    route: tuple[str, ...]
    start: float
    end: float
    passes: tuple[tuple[float, ...], ...]


def platoon_id(
    site: str, objects: tuple[str, ...], route: tuple[str, ...], start: int, end: int
) -> str:
    """The id of a platoon, from its sorted objects and its times in microseconds."""
    return platoon_ids([(site, objects, route, start, end)])[0]


def platoon_ids(identities: Iterable[tuple[object, ...]]) -> list[str]:
    """`platoon_id` for many tuples of its arguments."""
    blank, ids = blake2b(digest_size=12), []
    for identity in map(msgspec.json.Encoder().encode, identities):
        digest = blank.copy()
        digest.update(identity)
        ids.append(digest.hexdigest())
    return ids


class Overload(msgspec.Struct, frozen=True):
    """The place and time at which the search hit its work limit."""

    site: str
    camera: str
    start: float
    end: float
    objects_seen: int


class OverloadError(VPlatoonError):
    """The search hit its work limit. `platoons` are valid, but may be incomplete or not maximal."""

    exit_status = 3

    def __init__(self, message: str, platoons: list[Platoon], overloads: list[Overload]) -> None:
        super().__init__(message)
        self.platoons = platoons
        self.overloads = overloads


class _Alert(msgspec.Struct, frozen=True, gc=False, tag_field="type"):
    schema: int
    site: str
    seq: int
    as_of: float


class _AlertWithPlatoon(_Alert, frozen=True):
    id: str
    objects: tuple[str, ...]
    route: tuple[str, ...]
    start: float
    end: float
    passes: tuple[tuple[float, ...], ...]

    @property
    def platoon(self) -> Platoon:
        return Platoon(
            self.id, self.site, self.objects, self.route, self.start, self.end, self.passes
        )


class PlatoonAlert(_AlertWithPlatoon, frozen=True, tag="platoon"):
    """A platoon is newly maximal. Those whose ids it `replaces` no longer are."""

    type: ClassVar[Literal["platoon"]] = "platoon"
    replaces: tuple[str, ...]


class ClosedAlert(_AlertWithPlatoon, frozen=True, tag="closed"):
    """No future sighting can replace this platoon."""

    type: ClassVar[Literal["closed"]] = "closed"


class RetractedAlert(_Alert, frozen=True, tag="retracted"):
    """Late sightings were repaired, and the platoons with these ids are no longer in the answer."""

    type: ClassVar[Literal["retracted"]] = "retracted"
    ids: tuple[str, ...]


class OverloadAlert(_Alert, frozen=True, tag="overload"):
    """The search hit its work limit here, so platoons here may be missing or not maximal."""

    type: ClassVar[Literal["overload"]] = "overload"
    camera: str
    start: float
    end: float
    objects_seen: int


class EndAlert(_Alert, frozen=True, tag="end"):
    """The site's input ended, and all was mined and closed. The site may start again."""

    type: ClassVar[Literal["end"]] = "end"


Alert = PlatoonAlert | ClosedAlert | RetractedAlert | OverloadAlert | EndAlert


class Reject(msgspec.Struct, frozen=True):
    """A record that was not mined: the `record` as text, and `where` it stood, if known."""

    reason: Literal["invalid", "late", "future"]
    detail: str
    record: str
    site: str | None = None
    where: str | None = None
    schema: int = 1
