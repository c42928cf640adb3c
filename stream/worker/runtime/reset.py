"""`--reset`: before a worker joins the group, it changes the settings in the checkpoints."""

import asyncio
import logging
import time

from aiokafka import TopicPartition
from msgspec.structs import replace

from vplatoon.errors import InputError
from vplatoon.inputs import InputOptions

from ...client.cluster import Cluster, explained
from ..tasks.framing import frame
from ..tasks.ingest import Ingest
from ..tasks.messages import Restart
from .checkpoints import Checkpoint
from .clients import Clients
from .continuity.stamps import rewind_stamp
from .continuity.trail import Trail
from .forwarding import Forwarder
from .group import group_of
from .outbox import Record
from .owned import Owned
from .patience import in_thread
from .settings import Settings

log = logging.getLogger("vplatoon")


async def reset(
    clients: Clients,
    forwarder: Forwarder,
    settings: Settings,
    reading: InputOptions,
    cluster: Cluster,
    patience: float,
) -> None:
    """Adopt `settings`. If nothing differs nothing happens, so `--reset` is safe to leave on.

    A lane changes its parameters at a record in its partition. Up to there it goes on with the old
    ones, and so repeats exactly the alerts that may have been sent since its checkpoint.
    """
    checkpoints = await clients.all_checkpoints()
    for saved in checkpoints:
        settings.check_layout(saved.settings)
    rewind = await _has_other_input(clients, settings, checkpoints)
    if not rewind and not any(settings.differences(saved.settings) for saved in checkpoints):
        return
    await _wait_until_alone(cluster, patience)
    topics, store, changed = clients.topics, clients.store, []
    shelf = await clients.read_checkpoints(range(topics.checkpoints.partitions))
    for saved in (store.take_over(each.task, shelf) or each for each in checkpoints):
        if saved.task.stage == "ingest" and (rewind or saved.settings.reading != settings.reading):
            saved = _with_new_decoder(saved, forwarder, reading)
        if saved.task.stage == "ingest" and rewind:
            saved = await _rewound(saved, clients)
        changed.append(replace(saved, settings=settings))
    headers = rewind_stamp(topics.input.id) if rewind else ()
    for lane in range(topics.sites.partitions):
        restart = Record(None, frame(Restart(settings.params, rewind)), headers)
        clients.outbox.put(topics.sites, lane, restart)
    await clients.outbox.deliver()
    # Twice, so that neither of the two that are kept has the old settings.
    for _ in range(2):
        await store.save(changed)
    log.info("reset: each site ends, and goes on with the new settings")


async def _has_other_input(
    clients: Clients, settings: Settings, checkpoints: list[Checkpoint]
) -> bool:
    """Whether the input is another topic, or is too short for a task that cannot tell why."""
    ends = dict(enumerate(await clients.input_ends()))
    return any(saved.settings.input_topic != settings.input_topic for saved in checkpoints) or any(
        saved.offset > ends.get(saved.task.partition, saved.offset)
        for saved in checkpoints
        if saved.task.stage == "ingest" and saved.trail.landmark is None
    )


def _with_new_decoder(saved: Checkpoint, forwarder: Forwarder, reading: InputOptions) -> Checkpoint:
    """The passes that the old decoder still held go to their lanes first."""
    place = TopicPartition(saved.settings.input_topic, saved.task.partition)
    task = Ingest(place.topic, place.partition, saved.offset, reading, saved.state)
    forwarder.release(Owned(place, task, saved.trail))
    return replace(saved, state=task.snapshot(with_decoder=False))


async def _rewound(saved: Checkpoint, clients: Clients) -> Checkpoint:
    topic, partition = clients.topics.input, saved.task.partition
    place = TopicPartition(topic.name, partition)
    first, _ = await clients.bounds(place) if partition < topic.partitions else (0, 0)
    return replace(saved, offset=first, trail=Trail(breaks=saved.trail.breaks))


async def _wait_until_alone(cluster: Cluster, patience: float) -> None:
    """A worker that was killed stays in the group until its session times out."""
    group, deadline = group_of(cluster.connection), time.monotonic() + patience
    while True:
        with explained(cluster.connection, f"look at the group {group}"):
            described = await in_thread(lambda: cluster.admin.describe_groups([group]))
        if not (members := described[group]["members"]):
            return
        if time.monotonic() > deadline:
            raise InputError(f"--reset needs all workers stopped, and {len(members)} still run")
        await asyncio.sleep(0.5)
