"""How an input is to be read."""

import codecs
import hmac
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from ..errors import InputError
from ..model import to_id
from ..times import duration_micros

TrackerFormat = Literal[
    "deepstream",
    "deepstream-minimal",
    "metropolis",
    "frigate",
    "openalpr",
    "platerecognizer",
    "axis",
    "hikvision",
]
FeedFormat = Literal["auto", "json", "xml", TrackerFormat]
InputFormat = Literal[
    FeedFormat, "jsonl", "csv", "tsv", "parquet", "xlsx", "paper", "cityflow", "mot"
]
TimeUnit = Literal["s", "ms", "us", "ns", "days"]
DateOrder = Literal["dmy", "mdy"]
Identity = Literal["auto", "plate", "track"]

TRACKER_FORMATS = get_args(TrackerFormat)
SHORTEST_KEY = 16
DEFAULT_PASS_GAP = 30.0


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """The input options of the command line. `key` pseudonymises, and `notify` hears of guesses.

    `since` and `until` are microseconds, and keep the sightings with since <= enter < until.
    """

    format: InputFormat = "auto"
    columns: Mapping[str, str] | None = None
    time_unit: TimeUnit | None = None
    timezone: str = "UTC"
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None
    fps: float | None = None
    offsets: Path | None = None
    camera_from_name: str | None = None
    since: int | None = None
    until: int | None = None
    pass_gap: float | None = None
    plate_label: str | None = None
    identity: Identity = "auto"
    site: str | None = None
    key: bytes | None = field(default=None, repr=False)
    notify: Callable[[str], None] = field(default=lambda _: None, repr=False, compare=False)

    def __post_init__(self) -> None:
        choices = {"format": InputFormat, "time_unit": TimeUnit, "date_order": DateOrder}
        for name, kind in (*choices.items(), ("identity", Identity)):
            if getattr(self, name) not in (None, *get_args(kind)):
                raise InputError(f"{name} must be one of {', '.join(get_args(kind))}")
        if self.fps is not None and not 1e-3 <= self.fps <= 1e6:
            raise InputError(f"--fps must be from 0.001 to 1,000,000: {self.fps}")
        if not 0 <= (self.pass_gap or 0) <= 1e9:
            raise InputError(f"--pass-gap must be from 0 to 1e9 seconds: {self.pass_gap}")
        if self.key is not None and len(self.key) < SHORTEST_KEY:
            raise InputError(f"the key that pseudonymises needs at least {SHORTEST_KEY} bytes")
        if self.site is not None:
            to_id(self.site, "--site")
        if self.encoding is not None:
            try:
                codecs.getincrementaldecoder(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is not a text encoding") from None
        if {"plate", "object"} <= set(self.columns or ()):
            raise InputError("--columns takes plate= or object=, and not both")
        if self.camera_from_name is not None and "camera" in (self.columns or ()):
            raise InputError("--camera-from-name and --columns camera= cannot both give the camera")
        if self.since is not None and self.until is not None and self.since >= self.until:
            raise InputError("--since must be before --until")
        try:
            re.compile(self.camera_from_name or "")
        except (re.error, OverflowError) as error:
            raise InputError(f"--camera-from-name is not a regular expression: {error}") from None
        self.zone()

    @cached_property
    def chosen(self) -> Mapping[str, str]:
        """The columns that were named, by role. A column of plates has the object's role."""
        return {"object" if r == "plate" else r: name for r, name in (self.columns or {}).items()}

    @property
    def gap(self) -> int:
        """The longest pause within one pass, in microseconds."""
        return duration_micros(DEFAULT_PASS_GAP if self.pass_gap is None else self.pass_gap)

    def zone(self) -> tzinfo:
        """The zone of times that name none."""
        if self.timezone.upper() in ("UTC", "Z"):
            return UTC
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"--timezone {self.timezone!r} is unknown: use a name such as Europe/Paris"
            ) from None

    def pseudonym(self, name: str) -> str:
        """An object's id as it is to be mined: a keyed hash if there is a key."""
        if self.key is None:
            return name
        return "p" + hmac.digest(self.key, name.encode(), "sha256")[:12].hex()

    def describe(self) -> dict[str, str]:
        """The options that decide what a feed's messages mean. The key is only fingerprinted.

        Checkpoints store this and compare it. So an option that version 1 of them did not have
        is listed only when it is given.
        """
        columns = ",".join(sorted(f"{role}={name}" for role, name in (self.columns or {}).items()))
        later = {"--columns": columns, "--plate-label": self.plate_label}
        return {
            "--input-format": self.format,
            "--time-unit": self.time_unit or "none",
            "--timezone": self.timezone,
            "--date-order": self.date_order or "none",
            "--pass-gap": f"{DEFAULT_PASS_GAP if self.pass_gap is None else self.pass_gap:g}",
            "--identity": self.identity,
            "--site": self.site or "none",
            "--pseudonymise": f"key {self.pseudonym('')[1:9]}" if self.key else "off",
            **{option: value for option, value in later.items() if value},
        }
