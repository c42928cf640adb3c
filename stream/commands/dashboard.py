"""`vplatoon dashboard`: the live page, fed from the alerts topic."""

import signal
import threading
import time
from typing import TYPE_CHECKING, Annotated

from typer import Option

from vplatoon.cli.console import say
from vplatoon.cli.options.incidents import DEFAULT_PORT, CamerasOption, MinScoreOption, PortOption

from .options import KafkaOptions

if TYPE_CHECKING:
    from vplatoon.web.board import Board

    from ..client.subscriber import Subscriber

#: After this many seconds without an alert, ask whether the broker is still there.
CHECK_EVERY = 3.0


def dashboard(
    kafka: KafkaOptions,
    cameras: CamerasOption = None,
    min_score: MinScoreOption = None,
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
    """Show open and recent incidents on a live web page."""
    from vplatoon.web.board import Board
    from vplatoon.web.cameras import read_cameras
    from vplatoon.web.server import serve

    from ..client.subscriber import Subscriber

    connection = kafka.connection()
    board = Board(
        title=", ".join(site or ["Live incidents"]),
        cameras=read_cameras(cameras) if cameras else None,
        min_score=min_score or 0.0,
    )
    since = None if from_start else history
    with (
        serve(board, host, port, token) as address,
        Subscriber(connection, from_start=from_start, since=since, sites=site or ()) as subscriber,
    ):
        stop = threading.Event()
        previous = signal.signal(signal.SIGTERM, lambda *_: stop.set())
        say(f"the dashboard is at {address} (Ctrl-C stops it)")
        try:
            feed(board, subscriber, stop)
        finally:
            signal.signal(signal.SIGTERM, previous)


def feed(board: "Board", subscriber: "Subscriber", stop: threading.Event) -> None:
    """Pass alerts to the board until told to stop, and tell it whether the broker answers."""
    from ..client.connection import BrokerError

    board.set_feed("live")
    checked_at, lost = time.monotonic(), ""
    while not stop.is_set():
        alerts = subscriber.poll(0.5)
        board.write(alerts)
        if not alerts and time.monotonic() < checked_at + CHECK_EVERY:
            continue
        was_lost, lost = lost, ""
        if not alerts:
            try:
                subscriber.check()
            except BrokerError as error:
                lost = str(error)
        checked_at = time.monotonic()
        board.set_feed("lost" if lost else "live", lost)
        if bool(lost) != bool(was_lost):
            say(f"the feed is lost: {lost}" if lost else "the feed is back")
