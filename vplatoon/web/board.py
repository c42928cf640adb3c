"""What the dashboard shows: open and recent incidents, overloads, and the state of the feed."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Literal, NamedTuple

import msgspec

from ..incidents.incident import Incident
from ..incidents.tracker import IncidentTracker
from ..model import Alert, OverloadAlert
from ..table import SightingTable
from .page import Positions, render_page

#: Past either limit the oldest incident is dropped, an ended one if there is any.
MAX_INCIDENTS = 2000
MAX_BYTES = 32 * 2**20
MAX_OVERLOADS = 100

FeedStatus = Literal["waiting", "live", "lost", "ended"]


class _Entry(NamedTuple):
    revision: int
    json: bytes


class Board:
    """One thread writes alerts to it, and any thread may read what has changed."""

    def __init__(
        self, *, title: str, cameras: Positions | None = None, min_score: float = 0.0
    ) -> None:
        self.page = render_page(title, cameras, live=True)
        self._tracker = IncidentTracker(min_score=min_score)
        self._lock = threading.Lock()
        self._run = secrets.token_hex(4)  # tells a page that outlived a restart to start afresh
        self._revision = self._bytes = self._alerts = self._overloads = 0
        self._open: dict[str, _Entry] = {}
        self._ended: dict[str, _Entry] = {}
        self._gone: deque[tuple[int, str, str | None]] = deque(maxlen=MAX_INCIDENTS)
        self._latest_overloads: deque[OverloadAlert] = deque(maxlen=MAX_OVERLOADS)
        self._feed = {"status": "waiting", "detail": ""}
        self._as_of = self._heard_at = 0.0

    def observe(self, table: SightingTable) -> None:
        self._tracker.observe(table)

    def write(self, alerts: Iterable[Alert]) -> None:
        if not (batch := list(alerts)):
            return
        events, updated = self._tracker.update(batch), self._tracker.updated()
        overloads = [alert for alert in batch if isinstance(alert, OverloadAlert)]
        with self._lock:
            for event in events:
                if event.merged_into:
                    self._drop(event.incident.id, heir=event.merged_into)
                elif event.type == "ended":
                    self._put(event.incident, self._ended)
            for incident in updated:
                self._put(incident, self._open)
            self._overloads += len(overloads)
            self._latest_overloads.extendleft(overloads)
            self._alerts += len(batch)
            self._as_of, self._heard_at = batch[-1].as_of, time.monotonic()

    def set_feed(self, status: FeedStatus, detail: str = "") -> None:
        self._feed = {"status": status, "detail": detail}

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
