"""The temporary archive behind `demo --web`: some simulated days, and then the live traffic."""

import signal
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import TYPE_CHECKING, Self

from ..model import Alert, Params
from ..study.faults import Faults, spoil
from ..study.simulation.scenario import Scenario
from ..study.simulation.simulator import Simulation
from ..table import SightingTable
from .console import say

if TYPE_CHECKING:
    from ..web.history.views import ArchiveViews

_DAYS, _DAY_SECONDS = 4, 86_400
#: The past has lighter traffic than the live city, so that each view answers at once.
_PAST_VEHICLES = 15
#: A few clocks go wrong, so that the view of the cameras has something to show.
_FAULTS = Faults(ahead=(90, 240), share=0.02, start=0.5)
#: Seconds, by the wall clock, between two appends of live sightings.
_STORE_EVERY = 3.0


class DemoArchive:
    """An audience of the live miner that stores what it sees."""

    def __init__(self, folder: Path) -> None:
        from ..archive import ArchiveWriter

        self._folder, self._writer = folder, ArchiveWriter(folder)
        self._waiting: list[SightingTable] = []
        self._stored_at = time.monotonic()

    @classmethod
    def open(cls, stack: ExitStack, live: Scenario) -> Self | None:
        """An archive of the days before `live` starts, deleted when `stack` closes."""
        if find_spec("deltalake") is None:
            say("past days, companions and regulars need the extra vplatoon[archive]")
            return None
        # A terminated demo must leave no folder behind either.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        folder = stack.enter_context(TemporaryDirectory(prefix="vplatoon-demo-"))
        archive = cls(Path(folder))
        start = (live.start // _DAY_SECONDS - _DAYS) * _DAY_SECONDS
        past = Simulation(replace(live, start=start, vehicles=_PAST_VEHICLES, platoons=2))
        table = past.whole(duration=live.start - start).table
        archive._writer.add(spoil(table, _FAULTS).table)
        return archive

    def history(self, params: Params, min_score: float) -> "ArchiveViews":
        from ..archive import Archive
        from ..mining.batch import warm_up
        from ..web.history.views import ArchiveViews

        Thread(target=warm_up, name="load-kernels", daemon=True).start()
        return ArchiveViews(Archive(self._folder), params, min_score)

    def observe(self, table: SightingTable, marks: object = None) -> None:
        self._waiting.append(table)
        if time.monotonic() > self._stored_at + _STORE_EVERY:
            self._store()

    def write(self, alerts: Sequence[Alert]) -> None:
        if alerts and alerts[-1].type == "end":
            self._store()

    def _store(self) -> None:
        self._writer.add(SightingTable.concat(self._waiting))
        self._waiting, self._stored_at = [], time.monotonic()
