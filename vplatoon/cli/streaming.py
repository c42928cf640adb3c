"""Running the live miner for a command: sightings in; alerts, rejects and a summary out."""

import sys
from collections.abc import Iterable, Sequence
from typing import Protocol

from ..live.sites import Sites
from ..live.verdicts import Outcome
from ..model import Alert, Overload, OverloadAlert, Params
from ..outputs.results import AlertWriter
from ..table import SightingTable
from .console import counted, make_room, say
from .options.common import Format, Only, keep_only
from .overloads import OverloadLog
from .rejects import RejectLog


class Audience(Protocol):
    """Takes the accepted sightings and the alerts, as an incident writer or a board does."""

    def observe(self, table: SightingTable) -> None: ...

    def write(self, alerts: list[Alert]) -> None: ...


class AlertOutput:
    """Writes the alerts themselves to standard output."""

    def __init__(self, format: Format, only: Only | None = None) -> None:
        self._writer, self._only = AlertWriter(sys.stdout, format), only

    def observe(self, table: SightingTable) -> None:
        """Alerts need no context."""

    def write(self, alerts: list[Alert]) -> None:
        self._writer.write(keep_only(alerts, self._only))


class Stream:
    """One run of the live miner."""

    def __init__(self, params: Params, audiences: Sequence[Audience], log: RejectLog) -> None:
        self.sites = Sites(params)
        self.overloads = OverloadLog(params)
        self._audiences, self._log = audiences, log
        self._closed = 0
        self._advise_at = 100

    def push(self, table: SightingTable) -> None:
        self.deliver(self.sites.push(table))

    def deliver(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            for refusal in outcome.refusals:
                self._log.add_all(refusal.reason, len(refusal.sightings), refusal.rejects())
            if len(outcome.accepted):
                for audience in self._audiences:
                    audience.observe(outcome.accepted)
            if outcome.alerts:
                self._announce(outcome.alerts)
        self._log.flush()

    def _announce(self, alerts: list[Alert]) -> None:
        # Counted first, so that a summary at Ctrl-C covers all that the user has seen.
        for alert in alerts:
            self._closed += alert.type == "closed"
            if isinstance(alert, OverloadAlert):
                place = alert.site, alert.camera, alert.start, alert.end, alert.objects_seen
                self.overloads.add(Overload(*place))
        make_room()
        for audience in self._audiences:
            audience.write(alerts)

    def advise_now_and_then(self) -> None:
        """A live feed may never end, so say it whenever the late have grown tenfold."""
        if self._log.counts["late"] >= self._advise_at:
            self._advise_at = 10 * self._log.counts["late"]
            self._advise()

    def _advise(self) -> None:
        for line in self.sites.advice():
            say(line)

    def summarise(self, incidents: int | None = None) -> None:
        counts, found = self.sites.counts(), counted(self._closed, "platoon")
        if incidents is not None:
            found = f"{counted(incidents, 'incident')} from {found}"
        repeats = f" and {counted(counts.duplicate, 'duplicate')}" if counts.duplicate else ""
        held = f"; {counts.held:,} still on hold" if counts.held else ""
        say(
            f"{found} in {counted(counts.accepted, 'sighting')}{repeats}{self._log.summary()}{held}"
        )
        if counts.forced:
            say("too many sightings were waiting, so some were mined before --lateness had passed")
        self._advise()
