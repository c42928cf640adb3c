"""Finding out whether, and where, the end of a partition was cut off."""

from aiokafka import TopicPartition

from ..clients import Clients
from .trail import Landmark, TaskNote, Trail


async def find_cut(clients: Clients, place: TopicPartition, read: Trail | TaskNote) -> int | None:
    """The first offset that may no longer be what was read, or None if the landmark stands."""
    if (landmark := read.landmark) is None:
        return None
    while (batch := await clients.batch_at(place, landmark.offset)) is None:
        first, end = await clients.bounds(place)
        if landmark.offset < first:
            return None
        if landmark.offset >= end:
            return await _first_rewritten(clients, place, read.leader_epoch, first, end)
    there = [record for record in batch.records if record.offset == landmark.offset]
    if not there:  # Compaction has removed it.
        return None
    if Landmark.of(there[0]) == landmark:
        read.leader_epoch = batch.leader_epoch
        return None
    first, _ = await clients.bounds(place)
    if batch.leader_epoch <= read.leader_epoch:
        # Rewritten with no change of leader, as by a restore from a backup: nothing says where.
        return first
    return await _first_rewritten(clients, place, read.leader_epoch, first, landmark.offset)


async def _first_rewritten(
    clients: Clients, place: TopicPartition, leader_epoch: int, low: int, high: int
) -> int:
    """Whatever is written after a cut has a later leader epoch than all that was read before."""
    while low < high:
        middle = (low + high) // 2
        batch = await clients.batch_at(place, middle)
        if batch is None or batch.leader_epoch > leader_epoch:
            high = middle
        else:
            low = middle + 1
    return low
