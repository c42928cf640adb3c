"""The tasks that this worker owns: taking them over, saving them, and giving them up."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from aiokafka import TopicPartition

from vplatoon.errors import InputError, VPlatoonError
from vplatoon.inputs import InputOptions
from vplatoon.model import Reject

from ..tasks.ingest import Ingest
from ..tasks.lane import Lane
from .checkpoints import Checkpoint, TaskId
from .clients import Clients
from .settings import RESET_HINT, Settings

log = logging.getLogger("vplatoon")

#: A task that has only read pulses is saved this rarely, just so that they cannot expire under it.
_IDLE_SAVE_SECONDS = 300.0


@dataclass
class Owned:
    """A task, and what the worker knows about it."""

    id: TaskId
    task: Ingest | Lane
    end: int = 0
    saved_offset: int = -1
    saved_changes: int = -1
    saved_bytes: int = 0
    saved_at: float = field(default_factory=time.monotonic)

    @property
    def lag(self) -> int:
        return max(self.end - self.task.offset, 0)

    def is_due(self, interval: float) -> bool:
        age = time.monotonic() - self.saved_at
        if self.task.changes != self.saved_changes:
            return age >= interval
        return self.task.offset != self.saved_offset and age >= _IDLE_SAVE_SECONDS


class Tasks:
    def __init__(self, clients: Clients, settings: Settings, reading: InputOptions) -> None:
        self._clients, self._settings, self._reading = clients, settings, reading
        self.owned: dict[TopicPartition, Owned] = {}

    @property
    def ingests(self) -> list[Ingest]:
        return [each.task for each in self.owned.values() if isinstance(each.task, Ingest)]

    @property
    def lanes(self) -> list[Lane]:
        return [each.task for each in self.owned.values() if isinstance(each.task, Lane)]

    async def assign(self, places: set[TopicPartition], keep: bool) -> None:
        """Own these partitions. `keep` those we have, if nobody else can have had them since."""
        self.owned = {place: self.owned[place] for place in places if keep and place in self.owned}
        new = {place: self._id_of(place) for place in sorted(places - self.owned.keys())}
        if not new:
            return
        store = self._clients.store
        shelf = await self._clients.read_checkpoints(map(store.partition_of, new.values()))
        for place, task_id in new.items():
            self.owned[place] = await self._take_over(place, store.take_over(task_id, shelf))
        # A first checkpoint pins the settings before any alert depends on them.
        await self.save(each for each in self.owned.values() if each.saved_offset < 0)

    def _id_of(self, place: TopicPartition) -> TaskId:
        is_lane = place.topic == self._clients.topics.sites.name
        return TaskId("lane" if is_lane else "ingest", place.partition)

    async def _take_over(self, place: TopicPartition, saved: Checkpoint | None) -> Owned:
        task_id = self._id_of(place)
        if saved is not None:
            self._settings.check(saved.settings)
            return Owned(task_id, self._resume(saved), 0, saved.offset, 0, len(saved.state))
        first, _ = await self._clients.bounds(place)
        if first:
            log.warning("%s starts at offset %d: earlier records had expired", _name(place), first)
        if task_id.stage == "lane":
            return Owned(task_id, Lane(place.partition, first, self._settings.params))
        return Owned(task_id, Ingest(place.topic, place.partition, first, self._reading))

    def _resume(self, saved: Checkpoint) -> Ingest | Lane:
        place = saved.task.partition, saved.offset
        try:
            if saved.task.stage == "lane":
                return Lane.resume(*place, saved.state)
            return Ingest(saved.settings.input_topic, *place, self._reading, saved.state)
        except (msgspec.DecodeError, VPlatoonError) as error:
            raise VPlatoonError(f"cannot use the checkpoint of {saved.task}: {error}") from error

    async def save(self, due: Iterable[Owned]) -> None:
        """Deliver the output first, and only then store the state that says it was sent."""
        due = list(due)
        await self._clients.outbox.deliver()
        sizes = await self._clients.store.save(
            Checkpoint(each.id, each.task.offset, self._settings, each.task.snapshot())
            for each in due
        )
        for each in due:
            each.saved_offset, each.saved_changes = each.task.offset, each.task.changes
            each.saved_bytes, each.saved_at = sizes[each.id], time.monotonic()

    async def skip_expired(self, place: TopicPartition) -> None:
        """Deal with an offset that Kafka does not have."""
        task, (first, end) = self.owned[place].task, await self._clients.bounds(place)
        if task.offset > end:
            raise InputError(
                f"{_name(place)} ends at offset {end} but was read to {task.offset}, so it was "
                f"deleted or cut short: {RESET_HINT}"
            )
        if task.offset < first:
            detail = f"{first - task.offset:,} records expired before they were read"
            where = f"{_name(place)}@{task.offset}-{first - 1}"
            log.error("input is lost: %s, at %s; raise the topic's retention", detail, where)
            reject, topic = Reject("invalid", detail, "", where=where), self._clients.topics.rejects
            self._clients.outbox.put_reject(topic, place.partition, where, reject)
            task.skip_to(first)
            await self.save([self.owned[place]])


def _name(place: TopicPartition) -> str:
    return f"{place.topic}[{place.partition}]"
