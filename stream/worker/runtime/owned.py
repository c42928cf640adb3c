"""A task, and what the worker that owns it knows about it."""

import time
from dataclasses import dataclass, field

from aiokafka import TopicPartition

from vplatoon.times import FOREVER

from ..tasks.ingest import Ingest
from ..tasks.lane import Lane
from .checkpoints import TaskId
from .continuity.trail import Landmark, TaskNote, Trail

#: A task that has only read pulses is saved this rarely, just so that they cannot expire under it.
_IDLE_SAVE_SECONDS = 300.0


@dataclass(eq=False)
class Owned:
    place: TopicPartition
    task: Ingest | Lane
    trail: Trail
    #: The end of its partition.
    end: int = 0
    #: Its last checkpoint. `must_save` asks for one before it reads any more.
    saved_offset: int = -1
    saved_changes: int = -1
    saved_bytes: int = 0
    saved_at: float = field(default_factory=time.monotonic)
    must_save: bool = False
    #: When records last came, and how many more fetches must be checked for a cut.
    heard_at: float = field(default_factory=time.monotonic)
    doubts: int = 0
    #: The landmark that was last found standing, and when it was last reviewed.
    checked: Landmark | None = None
    checked_at: float = 0.0

    @property
    def id(self) -> TaskId:
        return TaskId("lane" if isinstance(self.task, Lane) else "ingest", self.place.partition)

    @property
    def name(self) -> str:
        return f"{self.place.topic}[{self.place.partition}]"

    @property
    def lag(self) -> int:
        return max(self.end - self.task.offset, 0)

    @property
    def era(self) -> int:
        return self.task.shift if isinstance(self.task, Ingest) else self.task.epoch or 0

    def note(self) -> TaskNote:
        trail, topic_id = self.trail, self.trail.topic_ids[self.place.topic]
        front = self.task.pace.front if isinstance(self.task, Ingest) else FOREVER
        return TaskNote(self.era, trail.origin, topic_id, trail.landmark, trail.leader_epoch, front)

    def is_due(self, interval: float) -> bool:
        """Whether to save it now."""
        if self.must_save:
            return True
        age = time.monotonic() - self.saved_at
        if self.task.changes != self.saved_changes:
            return age >= interval
        return self.task.offset != self.saved_offset and age >= _IDLE_SAVE_SECONDS
