"""`vplatoon dashboard`: live incidents from Kafka, and an archive's history, on a web page."""

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from vplatoon.cli.console import say
from vplatoon.cli.options.common import MiningOptions
from vplatoon.cli.options.groups import option_group
from vplatoon.cli.options.incidents import (
    DEFAULT_PORT,
    CamerasOption,
    IgnoreOption,
    MinScoreOption,
    PortOption,
    read_ignored,
)
from vplatoon.cli.options.inputs import FeedOptions, KeyFileOption, PseudonymiseOption

from ..client.failures import Unreachable
from .options import KafkaOptions

if TYPE_CHECKING:
    from vplatoon.web.board import Board

    from ..client.subscriber import Subscriber

#: A subscriber, and what takes its items to the board.
Feed = tuple["Subscriber", Callable[[list[Any]], None]]

#: Seconds between attempts to reach a broker, while the archive is shown alone.
_RETRY_SECONDS = 5.0


@option_group("Archive options")
@dataclass(frozen=True)
class BrowsingOptions:
    archive: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Also show this archive, mined with the mining options."),
    ] = None
    pseudonymise: PseudonymiseOption = False
    key_file: KeyFileOption = None


def dashboard(
    kafka: KafkaOptions,
    browsing: BrowsingOptions,
    mining: MiningOptions,
    cameras: CamerasOption = None,
    min_score: MinScoreOption = None,
    ignore: IgnoreOption = None,
    site: Annotated[
        list[str] | None, Option(metavar="NAME", help="Show only this site. May be repeated.")
    ] = None,
    history: Annotated[
        int, Option(metavar="SECONDS", min=0, help="Begin with the alerts of this recent past.")
    ] = 3600,
    from_start: Annotated[
        bool, Option("--from-start", help="Begin with all the alerts that the topic holds.")
    ] = False,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback it needs a token.")
    ] = "127.0.0.1",
    port: PortOption = DEFAULT_PORT,
    token: Annotated[
        str | None,
        Option(metavar="SECRET", help="What viewers must give. Better set as VPLATOON_TOKEN."),
    ] = None,
) -> None:
    """Show live incidents on a web page, and with --archive past days and companions."""
    from vplatoon.web.board import Board
    from vplatoon.web.cameras import read_cameras
    from vplatoon.web.server import serve

    from ..client.subscriber import Subscriber
    from .following import follow

    reading = FeedOptions(pseudonymise=browsing.pseudonymise, key_file=browsing.key_file).reading()
    least, fleet, sites = min_score or 0.0, read_ignored(ignore, reading), site or ()
    name = browsing.archive.resolve().name if browsing.archive else "Live incidents"
    board = Board(
        title=", ".join(site or [name]),
        cameras=read_cameras(cameras) if cameras else None,
        min_score=least,
        ignore=fleet,
    )
    past = None
    if browsing.archive:
        from vplatoon.archive import Archive
        from vplatoon.web.history.views import ArchiveViews

        past = ArchiveViews(
            Archive(browsing.archive, reading.key), mining.params(), least, fleet, sites
        )
    since = None if from_start else history
    subscribe = partial(
        Subscriber, kafka.connection(), from_start=from_start, since=since, sites=sites
    )

    def listen() -> Feed:
        """Take the worker's incidents if it publishes any, and otherwise its alerts."""
        subscriber = subscribe(incidents=True, min_score=least, ignore=fleet)
        if not subscriber.folds:
            return subscriber, board.announce
        subscriber.close()
        return subscribe(), board.write

    previous = signal.signal(signal.SIGTERM, _stop)
    try:
        with suppress(_Terminated), serve(board, host, port, token, past) as address:
            subscriber, write = _connect(listen, board, address, is_optional=past is not None)
            with subscriber:
                follow(subscriber, write, board.set_problem)
    finally:
        signal.signal(signal.SIGTERM, previous)


class _Terminated(BaseException):
    """SIGTERM came while there was no subscriber to stop."""


def _stop(*_: object) -> None:
    raise _Terminated


def _connect(listen: Callable[[], Feed], board: "Board", address: str, is_optional: bool) -> Feed:
    """A dashboard with an archive is useful without a broker, and keeps trying to find one."""
    ready = f"the dashboard is at {address} (Ctrl-C stops it)"
    while True:
        try:
            feed = listen()
        except Unreachable as error:
            if not is_optional:
                raise
            if board.has_feed:
                board.set_feed("off", str(error))
                say(ready)
                say(f"showing the archive alone until a broker answers: {error}")
            time.sleep(_RETRY_SECONDS)
        else:
            news = ready if board.has_feed else "a broker answers, so the page has a live view"
            board.set_feed("live")
            say(news)
            return feed
