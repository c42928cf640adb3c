"""Before a worker joins the group: it agrees with the checkpoints, or changes them on request."""

import asyncio
import logging
import time

from aiokafka import TopicPartition
from msgspec.structs import replace

from vplatoon.errors import InputError

from ...client.cluster import Cluster, explained
from ..tasks.framing import frame
from ..tasks.ingest import without_decoder
from ..tasks.messages import Restart
from .checkpoints import Checkpoint
from .clients import Clients
from .faust_app import group_of
from .outbox import Record
from .settings import Settings

log = logging.getLogger("vplatoon")


async def read_all(clients: Clients) -> list[Checkpoint]:
    shelf = await clients.read_checkpoints(range(clients.topics.checkpoints.partitions))
    return [saved for task in shelf.tasks if (saved := shelf.best(task)[0]) is not None]


async def reset(clients: Clients, settings: Settings, cluster: Cluster, patience: float) -> None:
    """Adopt `settings`. If nothing differs nothing happens, so `--reset` is safe to leave on.

    A lane changes its parameters at a record in its partition. Up to there it goes on with the old
    ones, and so repeats exactly the alerts that may have been sent since its checkpoint.
    """
    checkpoints = await read_all(clients)
    for saved in checkpoints:
        settings.check_layout(saved.settings)
    rewind = await _has_other_input(clients, settings, checkpoints)
    if not rewind and not any(settings.differences(saved.settings) for saved in checkpoints):
        return
    await _wait_until_alone(cluster, patience)
    sites, store = clients.topics.sites, clients.store
    for lane in range(sites.partitions):
        clients.outbox.put(sites, lane, Record(None, frame(Restart(settings.params, rewind))))
    await clients.outbox.deliver()
    shelf = await clients.read_checkpoints(range(clients.topics.checkpoints.partitions))
    latest = [store.take_over(saved.task, shelf) or saved for saved in checkpoints]
    changed = [await _adapted(saved, settings, rewind, clients) for saved in latest]
    # Twice, so that neither of the two that are kept has the old settings.
    for _ in range(2):
        await store.save(changed)
    log.info("reset: each site ends, and goes on with the new settings")


async def _has_other_input(
    clients: Clients, settings: Settings, checkpoints: list[Checkpoint]
) -> bool:
    """Whether the input is another topic, or one of the same name that was created anew."""
    ends = dict(enumerate(await clients.input_ends()))
    return any(
        saved.settings.input_topic != settings.input_topic
        or (saved.task.stage == "ingest" and saved.offset > ends.get(saved.task.partition, 0))
        for saved in checkpoints
    )


async def _adapted(
    saved: Checkpoint, settings: Settings, rewind: bool, clients: Clients
) -> Checkpoint:
    stage, partition = saved.task
    if stage == "ingest" and (rewind or saved.settings.reading != settings.reading):
        saved = replace(saved, state=without_decoder(saved.state))
    if stage == "ingest" and rewind:
        place = TopicPartition(settings.input_topic, partition)
        exists = partition < clients.topics.input.partitions
        saved = replace(saved, offset=(await clients.bounds(place))[0] if exists else 0)
    return replace(saved, settings=settings)


async def _wait_until_alone(cluster: Cluster, patience: float) -> None:
    """A worker that was killed stays in the group until its session times out."""
    group, deadline = group_of(cluster.connection), time.monotonic() + patience
    while True:
        with explained(cluster.connection, f"look at the group {group}"):
            members = cluster.admin.describe_groups([group])[group]["members"]
        if not members:
            return
        if time.monotonic() > deadline:
            raise InputError(f"--reset needs all workers stopped, and {len(members)} still run")
        await asyncio.sleep(0.5)
