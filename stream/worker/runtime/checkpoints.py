"""Checkpoints in a compacted topic: each in checksummed chunks, under keys of its own.

Two writers therefore never spoil each other's work. A task's last two checkpoints are kept, and
older ones are deleted only after a new one is whole.
"""

import logging
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from hashlib import blake2b
from typing import Literal, NamedTuple
from uuid import uuid4

import msgspec

from ...client.topics.topic import Topic
from ..tasks.framing import frame, unframe
from .continuity.trail import Trail
from .outbox import Outbox, Record
from .settings import Settings

log = logging.getLogger("vplatoon")

_CHUNK_OVERHEAD = 160


class TaskId(NamedTuple):
    stage: Literal["ingest", "lane"]
    partition: int

    def __str__(self) -> str:
        return f"{self.stage}-{self.partition}"


class Checkpoint(msgspec.Struct):
    """A task's state once all output of the records before `offset` had been delivered."""

    task: TaskId
    offset: int
    settings: Settings
    state: bytes
    trail: Trail = msgspec.field(default_factory=Trail)


class _Piece(msgspec.Struct):
    number: int
    count: int
    checksum: bytes
    data: bytes


_CHUNK, _CHECKPOINT = msgspec.msgpack.Decoder(_Piece), msgspec.msgpack.Decoder(Checkpoint)


def to_records(checkpoint: Checkpoint, room: int) -> list[Record]:
    """Records with keys TASK/NAME/NUMBER."""
    whole, size = zlib.compress(frame(checkpoint), 1), room - _CHUNK_OVERHEAD
    pieces = [whole[low : low + size] for low in range(0, len(whole), size)]
    name, checksum = f"{checkpoint.task}/{uuid4().hex}", _checksum(whole)
    return [
        Record(f"{name}/{number}".encode(), frame(_Piece(number, len(pieces), checksum, piece)))
        for number, piece in enumerate(pieces)
    ]


def from_values(values: Iterable[bytes]) -> Checkpoint | None:
    """None if a chunk is missing or damaged."""
    chunks = [chunk for value in values if (chunk := unframe(value, _CHUNK)) is not None]
    whole = b"".join(chunk.data for chunk in sorted(chunks, key=lambda chunk: chunk.number))
    if not chunks or len(chunks) != chunks[0].count or _checksum(whole) != chunks[0].checksum:
        return None
    return unframe(zlib.decompress(whole), _CHECKPOINT)


def _checksum(data: bytes) -> bytes:
    return blake2b(data, digest_size=16).digest()


class Shelf:
    """What the topic holds, gathered from its records in order."""

    def __init__(self) -> None:
        self._chunks: dict[str, dict[str, dict[bytes, bytes]]] = defaultdict(dict)

    def add(self, key: bytes | None, value: bytes | None) -> None:
        if not key or key.count(b"/") != 2:
            return
        task, name, _ = key.decode("latin-1").split("/")
        chunks = self._chunks[task].setdefault(name, {})
        if value is not None:
            chunks[key] = value
        elif chunks.pop(key, None) is None or not chunks:
            self._chunks[task] = {n: kept for n, kept in self._chunks[task].items() if kept}

    @property
    def tasks(self) -> list[str]:
        return list(self._chunks)

    def keys(self, task: str) -> list[bytes]:
        return [key for chunks in self._chunks[task].values() for key in chunks]

    def best(self, task: str) -> tuple[Checkpoint | None, list[bytes], int]:
        """The whole checkpoint written last, its keys, and how many later ones are torn."""
        written = list(self._chunks[task].values())
        for torn, chunks in enumerate(reversed(written)):
            if (checkpoint := from_values(chunks.values())) is not None:
                return checkpoint, list(chunks), torn
        return None, [], len(written)


class CheckpointStore:
    def __init__(self, topic: Callable[[], Topic], outbox: Outbox) -> None:
        self._topic, self._outbox = topic, outbox
        self._latest: dict[TaskId, list[bytes]] = {}
        self._older: dict[TaskId, list[bytes]] = {}

    def partition_of(self, task: TaskId) -> int:
        return task.partition % self._topic().partitions

    def take_over(self, task: TaskId, shelf: Shelf) -> Checkpoint | None:
        """A task's checkpoint. From now on we tidy up after its earlier owners."""
        checkpoint, keys, torn = shelf.best(str(task))
        if torn:
            instead = "the one before" if checkpoint else "the oldest record that Kafka still has"
            log.warning("the last checkpoint of %s is torn; going back to %s", task, instead)
        self._latest[task] = keys
        self._older[task] = [key for key in shelf.keys(str(task)) if key not in keys]
        return checkpoint

    async def save(self, checkpoints: Iterable[Checkpoint]) -> dict[TaskId, int]:
        """Return the bytes that each took. Call it only once their tasks' output is delivered."""
        sizes = {}
        for checkpoint in checkpoints:
            task, records = checkpoint.task, to_records(checkpoint, self._topic().record_bytes)
            tombstones = [Record(key, None) for key in self._older.get(task, [])]
            for record in records + tombstones:
                self._outbox.put(self._topic(), self.partition_of(task), record)
            self._older[task] = self._latest.get(task, [])
            self._latest[task] = [record.key for record in records if record.key]
            sizes[task] = sum(len(record.value or b"") for record in records)
        await self._outbox.deliver()
        return sizes
