"""What a task remembers of the log that it read, in its checkpoint and beside its offset."""

import zlib
from typing import Any, NamedTuple, Self

import msgspec

from vplatoon.times import FOREVER


class Landmark(NamedTuple):
    """A record that was read. If another stands at its offset, the log was cut."""

    offset: int
    timestamp: int
    checksum: int

    @classmethod
    def of(cls, record: Any) -> Self:
        return cls(record.offset, record.timestamp, zlib.crc32(record.value or b""))


class Trail(msgspec.Struct):
    """Part of a checkpoint. Those of the first release have none, and start with an empty one."""

    #: The id of each topic, by its name, and "" where the broker gives none.
    topic_ids: dict[str, str] = {}
    #: The last record read, and the latest leader epoch in which one is known to have been.
    landmark: Landmark | None = None
    leader_epoch: int = -1
    #: The offset at which the log was cut, while the task has yet to come that far.
    cut: int | None = None
    #: How often the log was found cut or made anew.
    breaks: int = 0
    #: A lane's. Two readings with the same origin give the same alerts. Empty if none would.
    origin: str = ""
    #: For each lane (an ingest task's) or source (a lane's), the input offset up to which parcels
    #: have passed between the two.
    passed: dict[int, int] = {}
    #: A lane's: the ids of the input topics that its records came from, the present one last.
    inputs: list[str] = []


class TaskNote(msgspec.Struct, omit_defaults=True):
    """Stands beside a committed offset. It is newer than the checkpoint, and outlives its loss."""

    #: A lane's epoch, or what an ingest task adds to its offsets. It never falls.
    era: int = 0
    origin: str = ""
    topic_id: str = ""
    landmark: Landmark | None = None
    leader_epoch: int = -1
    #: The time that other sources should not run far beyond.
    front: int = FOREVER

    def text(self) -> str:
        return _NOTE_VERSION + msgspec.json.encode(self).decode()

    @classmethod
    def parse(cls, text: str | None) -> Self:
        """Any other text, such as Kafka's own tools leave, says nothing."""
        try:
            return msgspec.json.decode((text or "").removeprefix(_NOTE_VERSION), type=cls)
        except msgspec.DecodeError:
            return cls()


_NOTE_VERSION = "note1:"
