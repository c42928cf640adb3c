"""The options of a worker. Light to import, since the command line shows them."""

import math
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from vplatoon.cli.options.groups import option_group
from vplatoon.errors import InputError

from ..client.connection import (
    DEFAULT_PARTITIONS,
)

DEFAULT_HTTP_PORT = 8351


@option_group("Worker options")
@dataclass(frozen=True)
class WorkerOptions:
    partitions: Annotated[
        int, Option(metavar="N", min=1, max=1000, help="Partitions of each topic that it creates.")
    ] = DEFAULT_PARTITIONS
    replication: Annotated[
        int | None, Option(metavar="N", min=1, help="Their replicas. Default: the broker's.")
    ] = None
    checkpoint_every: Annotated[
        float, Option(metavar="SECONDS", min=0.1, max=3600, help="The time between checkpoints.")
    ] = 10.0
    session_timeout: Annotated[
        float,
        Option(metavar="SECONDS", min=1, max=1800, help="When a silent worker counts as dead."),
    ] = 10.0
    http_host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to serve /healthz and /metrics.")
    ] = "127.0.0.1"
    http_port: Annotated[
        int | None,
        Option(
            metavar="PORT",
            min=0,
            max=65535,
            help=f"Default: {DEFAULT_HTTP_PORT}, or any free port if that is taken.",
        ),
    ] = None
    reset: Annotated[
        bool,
        Option("--reset", help="If the checkpoints have other settings, end each site and change."),
    ] = False

    def __post_init__(self) -> None:
        if math.isnan(self.checkpoint_every + self.session_timeout):
            raise InputError("--checkpoint-every and --session-timeout must be numbers")

    @property
    def http_address(self) -> tuple[str, int, bool]:
        """The host, the port, and whether any other port will do."""
        is_default = self.http_port is None
        return self.http_host, DEFAULT_HTTP_PORT if is_default else self.http_port or 0, is_default
