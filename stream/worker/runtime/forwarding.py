"""Writing to PREFIX.sites: the output of the ingest tasks, the passing of time, and options."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import cast

from vplatoon.model import Params

from ..tasks.framing import frame
from ..tasks.ingest import Ingest, Output
from ..tasks.lane import Lane
from ..tasks.messages import End, Message, Parcel, Progress, Pulse, Restart, Tune
from ..tasks.outputs import Rejected
from .borrowed.aiokafka_parts import Fetched
from .clients import Clients
from .continuity.stamps import stamp
from .outbox import Headers, Record
from .owned import Owned

#: Seconds between pulses, while a site waits for time to pass and once none does.
PULSE, SLOW_PULSE = 0.5, 10.0
#: Seconds between reports of progress to a lane that got nothing else, and if there was none.
_PROGRESS, _PROGRESS_AGAIN = 0.05, 60.0
_HEADER_BYTES = 64


class Forwarder:
    """`ends` are the end offsets of the sources, to be asked for after each fetch."""

    def __init__(self, clients: Clients, tuning: Tune) -> None:
        self._clients, self._tuning = clients, tuning
        self._told: dict[int, tuple[float, dict[int, int]]] = {}
        #: For each lane, the sources that have sent it something since it was last told.
        self._addressed: dict[int, set[int]] = defaultdict(set)
        self._pulses: dict[int, tuple[float, float]] = {}
        self.ends: list[int] = []
        self.owes_progress = False

    def forward(self, owned: Owned, task: Ingest, fetched: Fetched) -> None:
        self._send(owned, task.apply(fetched.records, fetched.position, self.ends))

    def pass_time(self, owned: Owned, task: Ingest, seconds: float) -> None:
        """Send the passes that have been held for long enough."""
        self._send(owned, task.pass_time(seconds, self.ends))

    def release(self, owned: Owned) -> None:
        """Send all the passes that an ingest task holds."""
        self._send(owned, cast(Ingest, owned.task).release([0] * (owned.place.partition + 1)))

    def _send(self, owned: Owned, outputs: Iterable[Output]) -> None:
        topics, outbox, source = self._clients.topics, self._clients.outbox, owned.place.partition
        headers = stamp(owned.trail.topic_ids.get(owned.place.topic))
        for output in outputs:
            if isinstance(output, Rejected):
                outbox.put_reject(topics.rejects, source, *output)
                continue
            key = output.site.encode()
            self._addressed[lane := topics.sites.partition_of(key)].add(source)
            values = _framed(output, topics.sites.record_bytes - len(key) - _HEADER_BYTES)
            outbox.put_all(topics.sites, lane, key, values, headers)

    def report_progress(self, tasks: Mapping[Owned, Ingest], input_id: str) -> None:
        read, now = {task.partition: task.forwarded for task in tasks.values()}, time.monotonic()
        self.owes_progress = False
        for lane in range(self._clients.topics.sites.partitions if read else 0):
            when, told = self._told.get(lane, (-_PROGRESS_AGAIN, {}))
            pause = _PROGRESS_AGAIN if read == told else _PROGRESS
            if lane in self._addressed or now >= when + pause:
                self._put(lane, Progress(read), stamp(input_id, self._passed(lane, tasks)))
                self._told[lane] = now, read
            else:
                self.owes_progress |= read != told

    def _passed(self, lane: int, tasks: Mapping[Owned, Ingest]) -> dict[int, tuple[int, int]]:
        sources, passed = self._addressed.pop(lane, ()), {}
        for owned, task in tasks.items():
            before = owned.trail.passed.get(lane, 0)
            if task.partition in sources:
                owned.trail.passed[lane] = task.offset
            if lane in owned.trail.passed:
                passed[task.partition] = before, owned.trail.passed[lane]
        return passed

    def tune_all(self) -> None:
        """Give every lane this worker's options. They hold from that record on."""
        for lane in range(self._clients.topics.sites.partitions):
            self._put(lane, self._tuning)

    def tune(self, lane: Lane) -> None:
        """The same for a lane that may have lost its record."""
        if lane.tuning != self._tuning:
            self._put(lane.partition, self._tuning)

    def restart(self, lane: Lane, params: Params) -> None:
        """Have a lane end its sites, and go on with these parameters."""
        self._put(lane.partition, Restart(params, False))

    def needs_pulse(self, lane: Lane) -> bool:
        now = time.monotonic()
        when, clock = self._pulses.setdefault(lane.partition, (now, 0.0))
        if now < when + PULSE:
            return False
        if not lane.is_running:
            self._pulses[lane.partition] = now, clock
        return now >= self._pulses[lane.partition][0] + _interval(lane)

    def pulse(self, lane: Lane, input_id: str) -> None:
        """Write the passing of time into a lane's partition, so that a second reading sees it."""
        now, (when, clock) = time.monotonic(), self._pulses[lane.partition]
        # Time in which Kafka or this worker was away says nothing about the traffic.
        clock = max(clock, lane.clock) + min(now - when, 2 * _interval(lane))
        self._pulses[lane.partition] = now, clock
        self._put(lane.partition, Pulse(clock, self.ends), stamp(input_id))

    def _put(self, lane: int, message: Message, headers: Headers = ()) -> None:
        record = Record(None, frame(message), headers)
        self._clients.outbox.put(self._clients.topics.sites, lane, record)


def _interval(lane: Lane) -> float:
    return PULSE if lane.needs_time else SLOW_PULSE


def _framed(message: Parcel | End, room: int) -> Iterator[bytes]:
    if len(value := frame(message)) <= room or isinstance(message, End) or message.rows == 1:
        yield value
        return
    size = -(-message.rows // (len(value) // room + 1))
    for low in range(0, message.rows, size):
        yield from _framed(message.take(slice(low, low + size)), room)
