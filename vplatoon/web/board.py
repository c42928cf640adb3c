"""What the dashboard shows: open and recent incidents, overloads, and the state of the feed."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..incidents.incident import Announcement, Incident, IncidentEvent
from ..incidents.tracker import IncidentTracker
from ..model import Alert, OverloadAlert, Params
from ..table import SightingTable
from .page import Positions

#: Past either limit the oldest incident is dropped, an ended one if there is any.
MAX_INCIDENTS = 2000
MAX_BYTES = 32 * 2**20
MAX_OVERLOADS = 100

#: "off" is for a dashboard that has found no broker, and shows its archive alone.
FeedStatus = Literal["waiting", "live", "lost", "ended", "off"]


class _Entry(NamedTuple):
    revision: int
    json: bytes


class Board:
    """One thread writes alerts to it, and any thread may read what has changed."""

    def __init__(
        self,
        *,
        title: str,
        cameras: Positions | None = None,
        min_score: float = 0.0,
        ignore: Collection[str] = (),
        params: Params | None = None,
    ) -> None:
        self.title, self.cameras = title, cameras
        self._tracker = IncidentTracker(min_score=min_score, ignore=ignore, params=params)
        self._lock = threading.Lock()
        self._run = secrets.token_hex(4)  # tells a page that outlived a restart to start afresh
        self._revision = self._bytes = self._alerts = self._overloads = 0
        self._open: dict[str, _Entry] = {}
        self._ended: dict[str, _Entry] = {}
        self._gone: deque[tuple[int, str, str | None]] = deque(maxlen=MAX_INCIDENTS)
        self._latest_overloads: deque[OverloadAlert] = deque(maxlen=MAX_OVERLOADS)
        self._feed = {"status": "waiting", "detail": ""}
        self._as_of = self._heard_at = 0.0

    def observe(self, table: SightingTable, marks: NDArray[np.int64] | None = None) -> None:
        self._tracker.observe(table, marks)

    def write(self, alerts: Sequence[Alert]) -> None:
        """Take alerts, and fold them into incidents here."""
        if alerts:
            self._show(self._tracker.announce(alerts), self._tracker.updated(), alerts)

    def announce(self, news: Sequence[Announcement]) -> None:
        """Take the incidents that the worker has published."""
        if news:
            self._show(news, (), news)

    def _show(
        self,
        news: Sequence[Announcement],
        updated: Sequence[Incident],
        heard: Sequence[Alert | IncidentEvent],
    ) -> None:
        events = [each for each in news if isinstance(each, IncidentEvent)]
        overloads = [each for each in news if isinstance(each, OverloadAlert)]
        with self._lock:
            for event in events:
                incident = event.incident
                if event.merged_into or event.retracted:
                    self._drop(incident.id, heir=event.merged_into)
                else:
                    self._put(incident, self._ended if event.type == "ended" else self._open)
            for incident in updated:
                self._put(incident, self._open)
            self._overloads += len(overloads)
            self._latest_overloads.extendleft(overloads)
            self._alerts += len(heard)
            self._as_of, self._heard_at = heard[-1].as_of, time.monotonic()

    @property
    def has_feed(self) -> bool:
        return self._feed["status"] != "off"

    def incidents(self) -> list[Incident]:
        """All that the board holds, the highest score first."""
        with self._lock:
            entries = [*self._ended.values(), *self._open.values()]
        found = (
            msgspec.convert(msgspec.json.decode(e.json)["incident"], Incident) for e in entries
        )
        return sorted(found, key=lambda incident: -incident.score)

    def set_feed(self, status: FeedStatus, detail: str = "") -> None:
        self._feed = {"status": status, "detail": detail}

    def set_problem(self, problem: str) -> None:
        """Say why the feed is lost, or with "" that it is live."""
        self.set_feed("lost" if problem else "live", problem)

    def changes(self, cursor: str = "") -> bytes:
        """As JSON, all that has changed since the reply that gave `cursor`, or else everything."""
        run, _, number = cursor.partition("-")
        after = int(number) if run == self._run and number.isdecimal() and len(number) < 20 else -1
        with self._lock:
            if len(self._gone) == self._gone.maxlen and after < self._gone[0][0]:
                after = -1
            entries = [*self._ended.values(), *self._open.values()]
            gone = [(id, heir) for revision, id, heir in self._gone if revision > after >= 0]
            changes = {
                "cursor": f"{self._run}-{self._revision}",
                "reset": after < 0,
                "gone": gone,
                "entries": [msgspec.Raw(each.json) for each in entries if each.revision > after],
                "overloads": {"count": self._overloads, "latest": list(self._latest_overloads)},
                "feed": self._feed,
                "alerts": self._alerts,
                "as_of": self._as_of,
                "silent_for": round(time.monotonic() - self._heard_at) if self._alerts else 0,
            }
        return msgspec.json.encode(changes)

    def _put(self, incident: Incident, shelf: dict[str, _Entry]) -> None:
        self._take(incident.id)
        json = msgspec.json.encode({"incident": incident, "open": shelf is self._open})
        shelf[incident.id] = _Entry(self._revision, json)
        self._bytes += len(json)
        while len(self._open) + len(self._ended) > MAX_INCIDENTS or self._bytes > MAX_BYTES:
            self._drop(next(iter(self._ended or self._open)))

    def _drop(self, id: str, heir: str | None = None) -> None:
        self._take(id)
        self._gone.append((self._revision, id, heir))

    def _take(self, id: str) -> None:
        self._revision += 1
        if entry := self._open.pop(id, None) or self._ended.pop(id, None):
            self._bytes -= len(entry.json)
