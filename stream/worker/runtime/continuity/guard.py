"""What a task does when its log is not the one that it read.

It goes on from the first record that it has not seen, in a new era. An ingest task then numbers
its sightings above all that it sent, and a lane raises its epoch, so that no reader takes
anything new for a repeat.
"""

import logging
import time
from hashlib import blake2b
from importlib.metadata import version

from vplatoon.errors import InputError
from vplatoon.model import Reject

from ...tasks.ingest import Ingest
from ...tasks.lane import Lane
from ..borrowed.aiokafka_parts import Fetched
from ..clients import Clients
from ..forwarding import Forwarder
from ..owned import Owned
from .cuts import find_cut
from .trail import Landmark, TaskNote

log = logging.getLogger("vplatoon")

#: No broker loses records and comes back, nor is a topic made anew and filled, in less time.
_PAUSE_SECONDS = 1.0
#: The first fetch after a pause may have been made ahead, before it.
_FETCHES_IN_DOUBT = 2
#: How long a task reads on before it learns the leader epoch of what it has read.
_REVIEW_SECONDS = 2.0


class Guard:
    def __init__(self, clients: Clients, forwarder: Forwarder) -> None:
        self._clients, self._forwarder = clients, forwarder
        self._told_of: set[str] = set()

    async def admit(self, owned: Owned, note: TaskNote, began: float) -> None:
        """Check a task that is taken over against the note of its last owner, and its log."""
        if owned.saved_offset < 0 and note.topic_id:
            log.warning("%s has no checkpoint, and reads %s from its start", owned.id, owned.name)
        if isinstance(owned.task, Ingest):
            owned.task.shift = max(owned.task.shift, note.era)
        else:
            self._choose_epoch(owned, owned.task, note, began)
        await self.check(owned, note)

    def _choose_epoch(self, owned: Owned, lane: Lane, note: TaskNote, began: float) -> None:
        """An epoch is used again only by a reading that is sure to give the same alerts."""
        trail = owned.trail
        if owned.saved_offset < 0:
            start = version("vplatoon"), self._clients.topics.sites.id, lane.offset, lane.params
            trail.origin = blake2b(repr(start).encode(), digest_size=8).hexdigest()
        if lane.epoch is None or lane.epoch < note.era:
            is_same = trail.origin and trail.origin == note.origin
            lane.epoch = note.era if is_same else max(round(began * 1000), note.era + 1)
            owned.must_save = True

    async def screen(self, owned: Owned, got: Fetched) -> Fetched | None:
        """What a task may take of a fetch: None if it has to read from elsewhere."""
        if got.position != owned.task.offset:
            now = time.monotonic()
            if now > owned.heard_at + _PAUSE_SECONDS:
                owned.doubts = _FETCHES_IN_DOUBT
            owned.heard_at = now
            if owned.doubts:
                owned.doubts -= 1
                if await self.check(owned):
                    return None
        if (cut := owned.trail.cut) is not None and got.position > cut:
            return Fetched([each for each in got.records if each.offset < cut], cut, got.end)
        return got

    def note_read(self, owned: Owned, got: Fetched) -> None:
        """Call when a task has taken a fetch, or the first part of one."""
        taken = (each for each in reversed(got.records) if each.offset < owned.task.offset)
        if (last := next(taken, None)) is not None:
            owned.trail.landmark = Landmark.of(last)
        self._cross_cut(owned)

    async def review(self, tasks: list[Owned]) -> None:
        """Check the task that has gone longest unchecked, of those that have read on since."""
        moved = [each for each in tasks if each.trail.landmark != each.checked]
        owned = min(moved, key=lambda each: each.checked_at, default=None)
        if owned and time.monotonic() > owned.checked_at + _REVIEW_SECONDS:
            await self.check(owned)
            owned.checked_at = time.monotonic()

    async def check(self, owned: Owned, note: TaskNote | None = None) -> bool:
        """Whether a task's log has changed. If so, the task has been set right."""
        trail, clients = owned.trail, self._clients
        cuts = [await find_cut(clients, owned.place, trail)]
        if note and note.topic_id == clients.topics.ids[owned.place.topic]:
            cuts.append(await find_cut(clients, owned.place, note))
        owned.checked, found = trail.landmark, [cut for cut in cuts if cut is not None]
        if found or trail.landmark is None:
            await clients.watch.refresh()
        if self.follow_ids(owned):
            return True
        if found:
            await self._cut_at(owned, min(found))
        return bool(found)

    def follow_ids(self, owned: Owned) -> bool:
        """Whether a task's own topic was made anew. If so, the task goes back to its start."""
        ids, before = self._clients.topics.ids, owned.trail.topic_ids
        if ids == before:
            return False
        renewed = [name for name, old in before.items() if ids.get(name, old) != old]
        for name in renewed:
            if ids[name] not in self._told_of:
                self._told_of.add(ids[name])
                log.warning("%s was made anew: %s", name, self._clients.topics.consequence(name))
        if is_ours := owned.place.topic in renewed:
            self._start_era(owned, 0)
            if isinstance(owned.task, Ingest):
                owned.trail.passed = {}
        owned.trail.topic_ids, owned.must_save = ids, True
        return is_ours

    async def out_of_range(self, owned: Owned) -> None:
        """Deal with an offset that Kafka does not have."""
        await self._clients.watch.refresh()
        if await self.check(owned):
            return
        task, (first, end) = owned.task, await self._clients.bounds(owned.place)
        if task.offset < first:
            self._skip_expired(owned, first)
        elif task.offset > end and (isinstance(task, Lane) or owned.trail.landmark):
            await self._cut_at(owned, end)
        elif task.offset > end:
            raise InputError(
                f"{owned.name} ends at offset {end} but was read to {task.offset}, so it was "
                "deleted or cut short, and the checkpoint does not say which: stop all workers "
                "and start one with --reset, which ends each site and reads the input again"
            )

    async def _cut_at(self, owned: Owned, cut: int) -> None:
        if not owned.trail.topic_ids[owned.place.topic]:
            # Where topics have no ids, this one may as well have been made anew.
            cut, _ = await self._clients.bounds(owned.place)
        log.warning(
            "%s was cut short at offset %d; going on with what has been written since. Records "
            "that were cut off before they were read are lost",
            *(owned.name, cut),
        )
        owned.trail.cut, owned.must_save = cut, True
        self._cross_cut(owned)

    def _cross_cut(self, owned: Owned) -> None:
        """Up to the cut, a task that is behind repeats its output exactly, in the old era."""
        if (cut := owned.trail.cut) is not None and owned.task.offset >= cut:
            self._start_era(owned, cut)

    def _start_era(self, owned: Owned, offset: int) -> None:
        task, trail = owned.task, owned.trail
        if isinstance(task, Ingest):
            self._forwarder.release(owned)
            task.start_again(offset)
        else:
            task.offset = offset
            self._raise_epoch(owned, task)
        trail.landmark, trail.leader_epoch, trail.cut = None, -1, None
        trail.breaks += 1
        owned.end, owned.checked_at, owned.must_save = 0, 0.0, True

    def _raise_epoch(self, owned: Owned, lane: Lane) -> None:
        lane.epoch = max(round(time.time() * 1000), (lane.epoch or 0) + 1)
        owned.trail.origin = ""
        self._forwarder.tune(lane)

    def _skip_expired(self, owned: Owned, first: int) -> None:
        task, era = owned.task, owned.era
        detail = f"{first - task.offset:,} records expired before they were read"
        where = f"{owned.name}@{task.offset}-{first - 1}"
        log.error("input is lost: %s, at %s; raise the topic's retention", detail, where)
        reject, topic = Reject("invalid", detail, "", where=where), self._clients.topics.rejects
        self._clients.outbox.put_reject(topic, owned.place.partition, where, reject)
        task.skip_to(first)
        if isinstance(task, Lane):
            task.epoch = era
            self._raise_epoch(owned, task)
        owned.must_save = True
        self._cross_cut(owned)
