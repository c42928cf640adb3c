"""The options that say how to read an input."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ...errors import InputError
from ...inputs.options import DateOrder, FeedFormat, Identity, InputFormat, InputOptions, TimeUnit
from ..console import say
from .groups import option_group

KEY_VARIABLE = "VPLATOON_PSEUDONYM_KEY"

PseudonymiseOption = Annotated[
    bool,
    Option(
        "--pseudonymise",
        help=f"Replace object ids by a hash, keyed by {KEY_VARIABLE} or --key-file.",
    ),
]
KeyFileOption = Annotated[
    Path | None,
    Option("--key-file", metavar="FILE", help="Holds the secret key for --pseudonymise."),
]


@option_group("Input options")
@dataclass(frozen=True)
class FeedOptions:
    """For commands that read messages."""

    input_format: Annotated[
        FeedFormat, Option(help="What the input is; by default it is detected.")
    ] = "auto"
    columns: Annotated[
        str | None,
        Option(metavar="ROLE=NAME,...", help="Such as plate=data.number,camera=gate,enter=3."),
    ] = None
    time_unit: Annotated[TimeUnit | None, Option(help="The unit of times that are numbers.")] = None
    timezone: Annotated[str, Option(metavar="ZONE", help="For times that name no zone.")] = "UTC"
    date_order: Annotated[DateOrder | None, Option(help="How to read 01/02/2026.")] = None
    pass_gap: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Reads of a vehicle at a camera that are this close are one pass. "
            "Default: 30 for plates and trackers, and off for other ids.",
        ),
    ] = None
    plate_label: Annotated[
        str | None,
        Option(metavar="NAME", help="The DeepStream label or classifier that holds the plate."),
    ] = None
    identity: Annotated[
        Identity, Option(help="What names a vehicle in DeepStream: its plate or its track id.")
    ] = "auto"
    site: Annotated[str | None, Option(metavar="NAME", help="Put every sighting in this site.")] = (
        None
    )
    pseudonymise: PseudonymiseOption = False
    key_file: KeyFileOption = None

    def reading(self) -> InputOptions:
        """The options as the readers take them."""
        return InputOptions(
            format=self.input_format,
            columns=self._columns(),
            time_unit=self.time_unit,
            timezone=self.timezone,
            date_order=self.date_order,
            pass_gap=self.pass_gap,
            plate_label=self.plate_label,
            identity=self.identity,
            site=self.site,
            key=self._key(),
            notify=say,
            **self._for_files(),
        )

    def _for_files(self) -> dict[str, Any]:
        return {}

    def _columns(self) -> dict[str, str] | None:
        pairs = [pair.partition("=") for pair in self.columns.split(",")] if self.columns else []
        if not all(equals for _, equals, _ in pairs):
            raise InputError(f"--columns takes ROLE=NAME pairs parted by commas: {self.columns!r}")
        return {role.strip().lower(): name.strip() for role, _, name in pairs} or None

    def _key(self) -> bytes | None:
        if not self.pseudonymise:
            if self.key_file is not None:
                raise InputError("--key-file does nothing without --pseudonymise")
            return None
        if self.key_file is not None:
            try:
                return self.key_file.read_bytes().strip()
            except OSError as error:
                raise InputError(f"cannot read {self.key_file}: {error.strerror}") from error
        if KEY_VARIABLE not in os.environ:
            raise InputError(f"--pseudonymise needs a secret key, in {KEY_VARIABLE} or --key-file")
        return os.fsencode(os.environ[KEY_VARIABLE]).strip()


@dataclass(frozen=True)
class FileOptions(FeedOptions):
    """For commands that read files too."""

    input_format: Annotated[
        InputFormat, Option(help="What the input is; by default it is detected.")
    ] = "auto"  # type: ignore[assignment]
    since: Annotated[
        str | None,
        Option(metavar="TIME", help="Read from this date or time on, or from an age such as 7d."),
    ] = None
    until: Annotated[
        str | None, Option(metavar="TIME", help="Read only what is before this date, time or age.")
    ] = None
    camera_from_name: Annotated[
        str | None,
        Option(metavar="REGEX", help="Take the camera from each file's name, such as '(.*)_'."),
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Such as cp1251, for text that is not Unicode.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None
    fps: Annotated[
        float | None, Option(metavar="N", help="Frames a second, for mot and cityflow.")
    ] = None
    offsets: Annotated[
        Path | None, Option(metavar="FILE", help="Each camera's start time, for mot and cityflow.")
    ] = None

    def _for_files(self) -> dict[str, Any]:
        return {
            "encoding": self.encoding,
            "sheet": self.sheet,
            "fps": self.fps,
            "offsets": self.offsets,
            "camera_from_name": self.camera_from_name,
            "since": self._bound("--since", self.since),
            "until": self._bound("--until", self.until),
        }

    def _bound(self, option: str, text: str | None) -> int | None:
        if text is None:
            return None
        from ...inputs.cells.bounds import parse_bound

        spelling = InputOptions(timezone=self.timezone, date_order=self.date_order)
        return parse_bound(option, text, spelling)
