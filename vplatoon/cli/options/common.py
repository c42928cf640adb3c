"""The options that several commands share."""

import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ...model import Alert, Params
from .groups import option_group

Format = Literal["table", "jsonl", "csv"]
Order = Literal["enter", "exit", "file"]
Only = Literal["new", "closed"]

_DEFAULT = Params()


def _seconds(help: str) -> object:
    return Option(metavar="SECONDS", help=help)


@option_group("Mining options")
@dataclass(frozen=True)
class MiningOptions:
    m: Annotated[int, Option("-m", metavar="N", help="Fewest objects in a platoon.")] = _DEFAULT.m
    k: Annotated[int, Option("-k", metavar="N", help="Fewest steps on its route.")] = _DEFAULT.k
    d: Annotated[
        int, Option("-d", metavar="N", help="Most sightings an object may have between two steps.")
    ] = _DEFAULT.d
    eps: Annotated[float, _seconds("Widest spread of enter times at a step.")] = _DEFAULT.eps
    max_gap: Annotated[float, _seconds("A longer pause starts a new trip; may be inf.")] = (
        _DEFAULT.max_gap
    )
    work_limit: Annotated[
        int, Option(metavar="STEPS", help="Search steps allowed in one place before an overload.")
    ] = _DEFAULT.work_limit

    def params(self) -> Params:
        return Params(**asdict(self))


@dataclass(frozen=True)
class StreamOptions(MiningOptions):
    lateness: Annotated[float, _seconds("How long to wait for sightings that are delayed.")] = (
        _DEFAULT.lateness
    )
    every: Annotated[float, _seconds("The time from one tick to the next.")] = _DEFAULT.every
    repair: Annotated[
        float, _seconds("Also mine sightings up to this much later, by correcting earlier alerts.")
    ] = _DEFAULT.repair


InputsArgument = Annotated[
    list[str],
    Argument(metavar="INPUT", help="Files or folders of sightings, or - for standard input."),
]
FormatOption = Annotated[
    Format | None,
    Option("--format", help="Default: a table on a terminal, and JSON Lines in a pipe."),
]
OrderOption = Annotated[
    Order, Option("--order", help="The order in which a file's sightings are sent.")
]
OnlyOption = Annotated[
    Only | None, Option("--only", help="Of the platoon alerts, show only the new or the closed.")
]
RejectsOption = Annotated[
    Path | None,
    Option("--rejects", metavar="FILE", help="Write each record that was not mined, and why."),
]


def output_format(chosen: Format | None) -> Format:
    return chosen or ("table" if sys.stdout.isatty() else "jsonl")


def keep_only(alerts: Sequence[Alert], only: Only | None) -> Sequence[Alert]:
    """Apply `--only`. Retractions, overloads and ends always pass, since they qualify the rest."""
    if only is None:
        return alerts
    from ...mining.columns.alerts import AlertTable

    wanted = "platoon" if only == "new" else "closed"
    if isinstance(alerts, AlertTable):
        return alerts.only(wanted, "retracted", "overload", "end")
    return [alert for alert in alerts if alert.type == wanted or not hasattr(alert, "passes")]
