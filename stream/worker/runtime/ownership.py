"""The tasks that this worker owns: taking them over, saving them, and giving them up."""

import asyncio
import logging
import time
from collections.abc import Iterable

import msgspec
from aiokafka import TopicPartition

from vplatoon.errors import VPlatoonError
from vplatoon.inputs import InputOptions

from ..tasks.ingest import Ingest
from ..tasks.lane import Lane
from .checkpoints import Checkpoint, TaskId
from .clients import Clients
from .continuity.guard import Guard
from .continuity.trail import Trail
from .group import Membership
from .owned import Owned
from .settings import Settings

log = logging.getLogger("vplatoon")


class Tasks:
    def __init__(
        self,
        clients: Clients,
        group: Membership,
        guard: Guard,
        settings: Settings,
        reading: InputOptions,
    ) -> None:
        self._clients, self._group, self._guard = clients, group, guard
        self.settings, self._reading = settings, reading
        self.owned: dict[TopicPartition, Owned] = {}

    @property
    def ingests(self) -> dict[Owned, Ingest]:
        return {each: each.task for each in self.owned.values() if isinstance(each.task, Ingest)}

    @property
    def lanes(self) -> dict[Owned, Lane]:
        return {each: each.task for each in self.owned.values() if isinstance(each.task, Lane)}

    async def assign(self, places: set[TopicPartition], keep: bool) -> None:
        """Own these partitions. `keep` those we have, if nobody else can have had them since."""
        store, began = self._clients.store, time.time()
        await self._clients.watch.refresh()
        if keep:
            # A deleted topic's partitions are taken from us, perhaps with our checkpoints gone too.
            for each in self.owned.values():
                self._guard.follow_ids(each)
            await self.save(each for each in self.owned.values() if each.must_save)
        self.owned = {place: self.owned[place] for place in places if keep and place in self.owned}
        new = {place: self._id_of(place) for place in sorted(places - self.owned.keys())}
        if not new:
            return
        shelf = await self._clients.read_checkpoints(map(store.partition_of, new.values()))
        notes = await self._group.notes(list(new))

        async def take_over(place: TopicPartition) -> Owned:
            saved = store.take_over(new[place], shelf)
            owned = self._resume(place, saved) if saved else await self._begin(place)
            await self._guard.admit(owned, notes[place], began)
            return owned

        self.owned |= zip(new, await asyncio.gather(*map(take_over, new)), strict=True)
        # A first checkpoint pins the settings and the epoch before any alert depends on them.
        await self.save(each for each in self.owned.values() if each.must_save)

    def _id_of(self, place: TopicPartition) -> TaskId:
        is_lane = place.topic == self._clients.topics.sites.name
        return TaskId("lane" if is_lane else "ingest", place.partition)

    async def _begin(self, place: TopicPartition) -> Owned:
        first, _ = await self._clients.bounds(place)
        task: Ingest | Lane
        if self._id_of(place).stage == "lane":
            task = Lane(place.partition, first, self.settings.params)
        else:
            task = Ingest(place.topic, place.partition, first, self._reading)
        owned = Owned(place, task, Trail(), must_save=True)
        if first:
            log.warning("%s starts at offset %d: earlier records had expired", owned.name, first)
        return owned

    def _resume(self, place: TopicPartition, saved: Checkpoint) -> Owned:
        self.settings.check(saved.settings)
        task: Ingest | Lane
        try:
            if saved.task.stage == "lane":
                task = Lane.resume(place.partition, saved.offset, saved.state)
            else:
                task = Ingest(
                    place.topic, place.partition, saved.offset, self._reading, saved.state
                )
        except (msgspec.DecodeError, VPlatoonError) as error:
            raise VPlatoonError(f"cannot use the checkpoint of {saved.task}: {error}") from error
        return Owned(place, task, saved.trail, 0, saved.offset, 0, len(saved.state))

    async def save(self, due: Iterable[Owned]) -> None:
        """Deliver the output first, and only then store the state that says it was sent."""
        due = list(due)
        await self._clients.outbox.deliver()
        sizes = await self._clients.store.save(
            Checkpoint(each.id, each.task.offset, self.settings, each.task.snapshot(), each.trail)
            for each in due
        )
        for each in due:
            each.saved_offset, each.saved_changes = each.task.offset, each.task.changes
            each.saved_bytes, each.saved_at = sizes[each.id], time.monotonic()
            each.must_save = False
