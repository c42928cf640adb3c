"""`vplatoon demo`: a simulated city through the live miner."""

import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from threading import Event
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...model import Params
from ...study.simulation.scenario import Scenario, check_range
from ..console import say
from ..options.common import FormatOption, StreamOptions, output_format
from ..options.groups import option_group
from ..options.incidents import DEFAULT_PORT, MinScoreOption, PortOption, wants_incidents
from ..rejects import RejectLog

if TYPE_CHECKING:
    from ...study.simulation.simulator import Simulation
    from ...web.board import Board
    from ..streaming import Audience, Stream

_DURATION, _TERMINAL_SPEED, _WEB_SPEED = 1800.0, 150.0, 30.0
_LONGEST = 1e9
_REGULARS = 8
#: Most incidents in the city are chance, and would bury the planted groups in a terminal.
_UNLIKELY = 6.0


@option_group("City options")
@dataclass(frozen=True)
class DemoOptions:
    seed: Annotated[int, Option(metavar="N", help="Another seed is another city.")] = 0
    duration: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Simulated time. Default: 1800, or endless with --web."),
    ] = None
    speed: Annotated[
        float | None,
        Option(
            metavar="FACTOR",
            help="Times real time; 0 is flat out. Default: 150 on a terminal, 30 with --web, "
            "and otherwise 0.",
        ),
    ] = None

    def pace(self, web: bool) -> tuple[float | None, float]:
        """The duration, if there is one, and the speed."""
        if self.duration is not None:
            check_range("--duration", self.duration, 1, _LONGEST)
        if self.speed:
            check_range("--speed", self.speed, 0.001, _LONGEST)
        usual = _WEB_SPEED if web else _TERMINAL_SPEED if sys.stdout.isatty() else 0
        duration = self.duration or (None if web else _DURATION)
        return duration, usual if self.speed is None else self.speed


def demo(
    city: DemoOptions,
    mining: StreamOptions,
    web: Annotated[bool, Option("--web", help="Also serve the dashboard, on 127.0.0.1.")] = False,
    port: PortOption = DEFAULT_PORT,
    format: FormatOption = None,
    incidents: Annotated[
        bool | None,
        Option(
            "--incidents/--alerts",
            show_default=False,
            help="Show each group once, or every alert. Default: incidents in a table.",
        ),
    ] = None,
    min_score: MinScoreOption = None,
) -> None:
    """Watch platoons being found in a simulated city. Needs no broker and no input."""
    from ...collector import collector_paused
    from ..loading import LIVE, loading_kernels

    params, format = mining.params(), output_format(format)
    scenario = Scenario(seed=city.seed, regulars=_REGULARS if web else 0)
    duration, speed = city.pace(web)
    _introduce(scenario, duration, speed)
    as_incidents = wants_incidents(format == "table" if incidents is None else incidents, min_score)
    with collector_paused(), loading_kernels(LIVE):
        from ...incidents.tracker import warm_up
        from ...study.simulation.simulator import Simulation

        simulation = Simulation(scenario)
        if as_incidents or web:
            warm_up()  # On a first run, this is compiled while the miner is.
    from ...outputs.incidents import IncidentWriter
    from ..streaming import AlertOutput, Stream

    with ExitStack() as stack:
        board, page = _serve(stack, simulation, params, port, min_score) if web else (None, [])
        writer = None
        if as_incidents:
            if min_score is None:
                say(f"Groups scoring under {_UNLIKELY:g} may be chance; --min-score 0 shows them.")
            writer = IncidentWriter(
                sys.stdout, format, _UNLIKELY if min_score is None else min_score, params=params
            )
        audiences: list[Audience] = [writer or AlertOutput(format), *page]
        run = Stream(params, audiences, RejectLog())
        _drive(run, simulation, duration, speed)
        run.summarise(writer.announced if writer else None)
        if board is None:
            say("next: `vplatoon demo --web` draws this live, and `vplatoon mine FILE` reads yours")
        else:
            board.set_feed("ended")
            with suppress(KeyboardInterrupt):
                say("the simulation is over; the page stays up until Ctrl-C")
                Event().wait()
    run.overloads.conclude()


def _introduce(scenario: Scenario, duration: float | None, speed: float) -> None:
    how_long = f"{duration / 60:g} minutes" if duration else "endless traffic"
    how_fast = f" at {speed:g} times real time" if speed else ""
    say(
        f"A simulated city: {scenario.cameras} cameras, about {scenario.vehicles} vehicles on the "
        f"road, {scenario.miss:.0%} of passes missed."
    )
    say(f"Some vehicles travel in groups. Looking for them in {how_long}{how_fast}...")


def _serve(
    stack: ExitStack, simulation: "Simulation", params: Params, port: int, min_score: float | None
) -> tuple["Board", list["Audience"]]:
    """Start the dashboard. Return its board, and all that must hear of the live traffic."""
    from ...web.board import Board
    from ...web.server import serve
    from ..demo_archive import DemoArchive

    cameras, least = simulation.city.positions(), min_score or 0.0
    board = Board(title="Simulated city", cameras=cameras, min_score=least, params=params)
    past = DemoArchive.open(stack, simulation.scenario)
    history = past.history(params, least) if past else None
    address = stack.enter_context(serve(board, "127.0.0.1", port, None, history))
    board.set_feed("live")
    say(f"the live page is at {address} (Ctrl-C stops it)")
    return board, [board, past] if past else [board]


def _drive(run: "Stream", simulation: "Simulation", duration: float | None, speed: float) -> None:
    from ...study.simulation.simulator import paced

    tables = simulation.tables(duration=duration)
    for table in paced(tables, speed) if speed else tables:
        run.push(table)
    run.end()
