"""The lanes' turn: their records are mined in a thread, beside the decoding of the next input."""

import asyncio
import logging
import time
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from aiokafka import ConsumerRecord

from vplatoon.mining.columns.alerts import AlertTable
from vplatoon.mining.results import explain_overload
from vplatoon.model import Reject

from ...wire import EPOCH_HEADER, SEQ_HEADER, in_parts
from ..tasks.framing import frame
from ..tasks.lane import Lane
from ..tasks.messages import Restart
from ..tasks.outputs import LaneOutput, Rejected, Told
from .borrowed.aiokafka_parts import Fetched
from .clients import Clients
from .continuity.stamps import Hole, Provenance, holes, provenance
from .outbox import Outbox
from .owned import Owned
from .reporting.monitor import Monitor

log = logging.getLogger("vplatoon")

#: A lane in a traffic jam gives way after so many seconds, and is handed the rest again.
_TURN = 2.0
_DELIVER_AT_BYTES = 4 * 2**20


class LaneRunner:
    def __init__(self, clients: Clients, monitor: Monitor) -> None:
        self._clients, self._monitor = clients, monitor
        self._outbox = Outbox(clients.courier)
        self._loop = asyncio.get_running_loop()
        self._delivery: Future[None] | None = None

    async def run(self, lanes: Mapping[Owned, Lane], fetched: Mapping[Any, Fetched]) -> None:
        """Give each lane its records, for one turn, and deliver the output."""
        turns = [
            (owned, lane, got)
            for owned, lane in lanes.items()
            if (got := fetched.get(owned.place)) and got.position != lane.offset
        ]

        def take_turns() -> None:
            for turn in turns:
                self._turn(*turn)
            self._await_delivery()

        if turns:
            await asyncio.to_thread(take_turns)
            await self._outbox.deliver()

    def _turn(self, owned: Owned, lane: Lane, fetched: Fetched) -> None:
        turn_ends = time.monotonic() + _TURN
        for record in fetched.records:
            if time.monotonic() > turn_ends:
                return
            self._take(owned, lane, record)
        lane.offset = fetched.position

    def _take(self, owned: Owned, lane: Lane, record: ConsumerRecord) -> None:
        headers, emit = dict(record.headers), partial(self._emit, lane)
        came_from = provenance(owned.trail, headers)
        if came_from is Provenance.FORMER:
            if record.key:
                log.warning("skipped %s@%d: its input topic is gone", owned.name, record.offset)
            lane.offset = record.offset + 1
            return
        if came_from is Provenance.NEW:
            lane.take(record.offset, record.timestamp, frame(Restart(lane.params, True)), emit)
        for hole in holes(owned.trail, headers):
            self._report(owned, hole)
        lane.take(record.offset, record.timestamp, record.value, emit)

    def _emit(self, lane: Lane, output: LaneOutput) -> None:
        if isinstance(output, AlertTable):
            self._put_alerts(lane, output)
        elif isinstance(output, Told):
            self._put_incident(lane, output)
        elif isinstance(output, Rejected):
            self._outbox.put_reject(self._clients.topics.rejects, lane.partition, *output)
        else:
            log.warning("%s", output.text, extra={"kind": output.text})
        if self._outbox.size > _DELIVER_AT_BYTES:
            self._start_delivery()

    def _start_delivery(self) -> None:
        """Mining goes on beside one delivery. A second beside that could overtake it."""
        self._await_delivery()
        self._delivery = asyncio.run_coroutine_threadsafe(self._outbox.deliver(), self._loop)

    def _await_delivery(self) -> None:
        if delivery := self._delivery:
            self._delivery = None
            delivery.result()
            self._monitor.beat()

    def _put_alerts(self, lane: Lane, alerts: AlertTable) -> None:
        if not len(alerts):
            return
        topic, site = self._clients.topics.alerts, alerts.site.names[alerts.site.codes[0]]
        key, values = site.encode(), alerts.json_values()
        if max(map(len, values)) > (room := topic.record_bytes - len(key)):
            numbered = zip(values, alerts.seq.tolist(), strict=True)
            values = [part for whole, seq in numbered for part in in_parts(whole, site, seq, room)]
        headers = [(EPOCH_HEADER, b"%d" % (lane.epoch or 0))]
        self._outbox.put_all(topic, topic.partition_of(key), key, values, headers)
        for overload in alerts.overloads():
            log.warning("%s", explain_overload(overload, lane.params))

    def _put_incident(self, lane: Lane, told: Told) -> None:
        while (topic := self._clients.topics.incidents) is None:
            asyncio.run_coroutine_threadsafe(
                self._clients.watch.add_incidents(), self._loop
            ).result()
        key = told.site.encode()
        headers = [(EPOCH_HEADER, b"%d" % (lane.epoch or 0)), (SEQ_HEADER, b"%d" % told.seq)]
        values = in_parts(told.value, told.site, told.seq, topic.record_bytes - len(key))
        self._outbox.put_all(topic, topic.partition_of(key), key, values, headers)

    def _report(self, owned: Owned, hole: Hole) -> None:
        topics = self._clients.topics
        where = f"{topics.input.name}[{hole.source}]@{hole.low}-{hole.high - 1}"
        detail = f"{owned.name} lost sightings of these records before they were mined"
        log.error("input is lost: %s: %s", detail, where)
        key, reject = f"{where}:{owned.id}", Reject("invalid", detail, "", where=where)
        self._outbox.put_reject(topics.rejects, owned.place.partition, key, reject)
        owned.trail.breaks += 1
