"""Running the live miner for a command: sightings in; alerts, rejects and a summary out."""

import sys
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import VPlatoonError
from ..inputs.files.ahead import read_ahead
from ..live.outcomes import Outcome
from ..live.sites import Sites
from ..model import Alert, Params
from ..outputs.results import AlertWriter
from ..table import SightingTable
from .console import counted, make_room, say
from .listening import Passed, listen
from .options.common import Format, Only, keep_only
from .ordering import HeadStart
from .overloads import OverloadLog
from .rejects import RejectLog

#: The miner waits for the output once it is so many outcomes ahead.
_OUTCOMES_AHEAD = 8


class Audience(Protocol):
    """Takes the accepted sightings and the alerts, as an incident writer or a board does."""

    def observe(self, table: SightingTable, marks: NDArray[np.int64] | None = None) -> None:
        """Take sightings. If some are being repaired, `marks` is the tick at which each came."""

    def write(self, alerts: Sequence[Alert]) -> None:
        """Take the alerts that followed."""


class AlertOutput:
    """Writes the alerts themselves to standard output."""

    def __init__(self, format: Format, only: Only | None = None) -> None:
        self._writer, self._only = AlertWriter(sys.stdout, format), only

    def observe(self, table: SightingTable, marks: NDArray[np.int64] | None = None) -> None:
        """Alerts need no context."""

    def write(self, alerts: Sequence[Alert]) -> None:
        """Write those that `--only` lets through."""
        self._writer.write(keep_only(alerts, self._only))


class Stream:
    """One run of the live miner."""

    def __init__(self, params: Params, audiences: Sequence[Audience], log: RejectLog) -> None:
        self.sites = Sites(params, self._deliver)
        self.overloads = OverloadLog(params)
        self._audiences, self._log = audiences, log
        self._kinds: Counter[str] = Counter()
        #: How many platoons have been replaced or retracted.
        self._dropped = 0
        self._advise_at = 100
        self._writer: ThreadPoolExecutor | None = None
        self._unwritten: deque[Future[None]] = deque()

    def push(self, table: SightingTable) -> None:
        """Mine the next sightings."""
        self.sites.push(table)
        self._log.flush()

    def take_over(self, head: HeadStart) -> None:
        """Before any push: go on from a head start, if it stands."""
        self.sites = head.hand_over(self._deliver) or self.sites

    def push_all(self, batches: Iterable[SightingTable]) -> None:
        """Mine each batch while the next is read."""
        with closing(read_ahead(batches)) as ahead:
            for batch in ahead:
                self.push(batch)

    def follow(self, batches: Iterable[SightingTable]) -> None:
        """Mine a live feed, on which time also passes."""
        for heard in listen(batches, self.sites.running):
            if isinstance(heard, Passed):
                self.sites.pass_time(*heard)
            else:
                self.sites.push(heard)
            self._log.flush()
            self._wait_for_writer(_OUTCOMES_AHEAD)
            # A live feed may never end, so advise whenever the late have grown tenfold.
            if self._log.counts["late"] >= self._advise_at:
                self._advise_at = 10 * self._log.counts["late"]
                self._advise()

    def end(self) -> None:
        """Mine and close everything."""
        self.sites.end()
        self._log.flush()

    @contextmanager
    def writing_aside(self) -> Iterator[None]:
        """Within this block the audiences are served on another thread, while mining goes on."""
        writer = ThreadPoolExecutor(1, "write-alerts")
        # On a terminal the alerts must take turns with the line that shows progress.
        self._writer = None if sys.stdout.isatty() else writer
        try:
            yield
            self._wait_for_writer(0)
        except BaseException as error:
            # What was mined before an input went wrong is still told.
            writer.shutdown(cancel_futures=not isinstance(error, VPlatoonError))
            raise
        finally:
            writer.shutdown()
            self._writer = None

    def _deliver(self, outcome: Outcome) -> None:
        for warning in outcome.warnings:
            say(str(warning))
        for refusal in outcome.refusals:
            self._log.add_all(refusal.reason, len(refusal.sightings), refusal.rejects())
        if self._writer is None:
            self._serve(outcome)
        else:
            self._unwritten.append(self._writer.submit(self._serve, outcome))
            self._wait_for_writer(_OUTCOMES_AHEAD)

    def _wait_for_writer(self, ahead: int) -> None:
        """Raise whatever went wrong on its thread, such as a closed pipe."""
        unwritten = self._unwritten
        while unwritten and (len(unwritten) > ahead or unwritten[0].done()):
            unwritten.popleft().result()

    def _serve(self, outcome: Outcome) -> None:
        if len(outcome.accepted):
            for audience in self._audiences:
                audience.observe(outcome.accepted, outcome.marks)
        if alerts := outcome.alerts:
            # Counted first, so that a summary at Ctrl-C covers all that the user has seen.
            self._kinds += alerts.counts()
            self._dropped += len(alerts.ids)
            for overload in alerts.overloads():
                self.overloads.add(overload)
            make_room()
            for audience in self._audiences:
                audience.write(alerts)

    def _advise(self) -> None:
        for line in self.sites.advice():
            say(line)

    def _closed(self) -> int:
        """The closed platoons, less those that were retracted afterwards."""
        if not self._kinds["retracted"]:
            return self._kinds["closed"]
        still_open = sum(miner.stats().open_platoons for miner in self.sites.running.values())
        return max(self._kinds["platoon"] - self._dropped - still_open, 0)

    def summarise(self, incidents: int | None = None) -> None:
        """Say what was found, what became of the sightings, and what would have kept the late."""
        counts, found = self.sites.counts(), counted(self._closed(), "platoon")
        if incidents is not None:
            found = f"{counted(incidents, 'incident')} from {found}"
        text = f"{found} in {counted(counts.accepted, 'sighting')}"
        if counts.duplicate:
            text += f" and {counted(counts.duplicate, 'duplicate')}"
        if repaired := sum(totals.repaired for totals in self.sites.totals().values()):
            text += f"; {repaired:,} came late and were repaired"
        held = f"; {counts.held:,} still on hold" if counts.held else ""
        say(f"{text}{self._log.summary()}{held}")
        if counts.forced:
            say("too many sightings were waiting, so some were mined before --lateness had passed")
        self._advise()
