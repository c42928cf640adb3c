"""What a step does with the records it fetched: the two stages, wired to the outbox."""

import logging
import time
from collections.abc import Iterator, Sequence

from vplatoon.mining.results import explain_overload
from vplatoon.model import Overload, OverloadAlert

from ..tasks.framing import frame
from ..tasks.ingest import Ingest
from ..tasks.lane import Lane, Rejected
from ..tasks.messages import End, Parcel, Progress, Pulse
from .clients import Clients
from .faust_app import Fetched
from .monitor import Monitor
from .outbox import Record

log = logging.getLogger("vplatoon")

#: Seconds between pulses, while a site waits for time to pass and once none does.
PULSE, SLOW_PULSE = 0.5, 10.0
#: Seconds between reports of progress to a lane that got nothing else, and if there was none.
_PROGRESS, _PROGRESS_AGAIN = 0.05, 60.0
#: A lane in a traffic jam gives way after so many seconds, and is handed the rest again.
_TURN = 2.0
_DELIVER_AT_BYTES = 4 * 2**20


class Forwarder:
    """Takes the output of ingest tasks to the lanes."""

    def __init__(self, clients: Clients) -> None:
        self._outbox, self._topics = clients.outbox, clients.topics
        self._told: dict[int, tuple[float, dict[int, int]]] = {}
        self._addressed: set[int] = set()
        self.owes_progress = False

    def forward(self, task: Ingest, fetched: Fetched, ends: list[int]) -> None:
        sites = self._topics.sites
        for output in task.apply(fetched.records, fetched.position, ends):
            if isinstance(output, Rejected):
                self._outbox.put_reject(self._topics.rejects, task.partition, *output)
                continue
            key = output.site.encode()
            self._addressed.add(lane := sites.partition_of(key))
            for value in _framed(output, sites.record_bytes - len(key)):
                self._outbox.put(sites, lane, Record(key, value))

    def report_progress(self, tasks: Sequence[Ingest]) -> None:
        read, now = {task.partition: task.offset for task in tasks}, time.monotonic()
        self.owes_progress = False
        for lane in range(self._topics.sites.partitions if read else 0):
            when, told = self._told.get(lane, (-_PROGRESS_AGAIN, {}))
            pause = _PROGRESS_AGAIN if read == told else _PROGRESS
            if lane in self._addressed or now >= when + pause:
                self._outbox.put(self._topics.sites, lane, Record(None, frame(Progress(read))))
                self._told[lane] = now, read
            else:
                self.owes_progress |= read != told
        self._addressed.clear()


def _framed(message: Parcel | End, room: int) -> Iterator[bytes]:
    if len(value := frame(message)) <= room or isinstance(message, End) or message.rows == 1:
        yield value
    else:
        yield from _framed(message.take(slice(message.rows // 2)), room)
        yield from _framed(message.take(slice(message.rows // 2, None)), room)


class Metronome:
    """Writes the passing of time into a lane's partition, so that a second reading sees it too."""

    def __init__(self) -> None:
        self._last: dict[int, tuple[float, float]] = {}

    def is_due(self, lane: Lane) -> bool:
        now = time.monotonic()
        when, clock = self._last.setdefault(lane.partition, (now, 0.0))
        if now < when + PULSE:
            return False
        if not any(feed.is_running for feed in lane.feeds.values()):
            self._last[lane.partition] = now, clock
        return now >= self._last[lane.partition][0] + _interval(lane)

    def pulse(self, lane: Lane, ends: list[int]) -> Record:
        now, (when, clock) = time.monotonic(), self._last[lane.partition]
        # Time in which Kafka or this worker was away says nothing about the traffic.
        clock = max(clock, lane.state.clock) + min(now - when, 2 * _interval(lane))
        self._last[lane.partition] = now, clock
        return Record(None, frame(Pulse(clock, ends)))


def _interval(lane: Lane) -> float:
    return PULSE if any(feed.needs_time for feed in lane.feeds.values()) else SLOW_PULSE


async def mine(lane: Lane, fetched: Fetched, clients: Clients, monitor: Monitor) -> None:
    """Apply records to a lane, for one turn. The caller delivers what is left in the outbox."""
    outbox, topics = clients.outbox, clients.topics
    turn_ends = time.monotonic() + _TURN
    for record in fetched.records:
        if time.monotonic() > turn_ends:
            return
        for output in lane.apply(record.offset, record.timestamp, record.value):
            if isinstance(output, Rejected):
                outbox.put_reject(topics.rejects, lane.partition, *output)
            else:
                outbox.put_alert(topics.alerts, output, lane.state.epoch)
                if isinstance(output, OverloadAlert):
                    _warn_of(output, lane)
            if outbox.size > _DELIVER_AT_BYTES:
                await outbox.deliver()
                monitor.beat()
    lane.offset = fetched.position


def _warn_of(alert: OverloadAlert, lane: Lane) -> None:
    overload = Overload(alert.site, alert.camera, alert.start, alert.end, alert.objects_seen)
    log.warning("%s", explain_overload(overload, lane.state.params))
