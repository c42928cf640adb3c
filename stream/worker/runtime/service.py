"""Starting a worker, and stopping it."""

import asyncio
import logging
import signal
import sys
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

from aiokafka import errors

from vplatoon.collector import collector_narrowed
from vplatoon.errors import InputError, VPlatoonError
from vplatoon.incidents import tracker
from vplatoon.inputs import InputOptions
from vplatoon.inputs.messages import plain_rows
from vplatoon.live.warming import warm_up
from vplatoon.model import Params

from ...client.cluster import Cluster
from ...client.connection import Connection
from ...client.failures import BrokerError, Unreachable
from ..options import WorkerOptions
from ..tasks.framing import frame
from ..tasks.messages import Tune
from .agent import Agent
from .borrowed.aiokafka_parts import never_create_topics
from .borrowed.faust_parts import WorkerApp
from .clients import Clients
from .continuity.watch import TopicWatch
from .forwarding import Forwarder
from .group import Membership
from .patience import in_thread, patiently, reason
from .pipeline import Pipeline
from .reporting.logs import log_note, start_logging
from .reporting.monitor import Monitor, serve
from .reset import reset
from .settings import Settings, Topics

log = logging.getLogger("vplatoon")

#: Seconds that a stopping worker has for its last checkpoint, and then for leaving the group.
_STOP_SECONDS, _LEAVE_SECONDS = 20.0, 5.0
#: A thread that comes back from a kernel waits this long for another to give up the interpreter.
_SWITCH_SECONDS = 0.0005


@dataclass(frozen=True)
class Worker:
    """`params` change only with `--reset`, and `tuning` with any restart."""

    connection: Connection
    params: Params
    tuning: Tune
    reading: InputOptions
    input_topic: str | None
    options: WorkerOptions

    def run(self) -> None:
        """Work until SIGTERM or SIGINT."""
        monitor = Monitor(patience=3 * self.options.session_timeout)
        start_logging()
        never_create_topics()
        sys.setswitchinterval(_SWITCH_SECONDS)
        with serve(monitor, *self.options.http_address) as url:
            try:
                asyncio.run(self._run(monitor, url))
            except errors.KafkaError as error:
                broker = self.connection.broker
                raise BrokerError(f"Kafka at {broker} failed: {reason(error)}") from error
            except VPlatoonError:
                raise
            except Exception as error:
                log.exception("the worker failed")
                raise VPlatoonError(
                    f"stopped by an unexpected {type(error).__name__}; no input was passed over"
                ) from None
        log.info("stopped")

    async def _run(self, monitor: Monitor, url: str) -> None:
        stop, joining = asyncio.Event(), asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        log.info("health and metrics are at %s/healthz and %s/metrics", url, url)
        serving = asyncio.create_task(self._serve(monitor, stop, joining))
        await _first_of(stop.wait(), serving)
        # Until it joins the group, a worker has nothing to save.
        if joining.is_set() or not serving.cancel():
            await serving

    async def _serve(self, monitor: Monitor, stop: asyncio.Event, joining: asyncio.Event) -> None:
        cluster, topics = await patiently("", lambda: in_thread(lambda: self._open(monitor)))
        watch, options = TopicWatch(cluster, topics, monitor), self.options
        async with AsyncExitStack() as stack:
            stack.callback(cluster.close)
            clients = await stack.enter_async_context(Clients(self.connection, watch).opened())
            stack.callback((watching := asyncio.create_task(watch.run())).cancel)
            forwarder = Forwarder(clients, self.tuning)
            settings = await self._agree(cluster, clients, forwarder)
            # Compiling can take longer than the group would wait.
            warm_up(log.info)
            tracker.warm_up(log.info)
            plain_rows.warm_up()
            group = Membership(self.connection, topics, options.session_timeout)
            setup = settings, replace(self.reading, notify=log_note), options.checkpoint_every
            pipeline = Pipeline(group, clients, forwarder, monitor, *setup)
            joining.set()
            # Each full collection would otherwise walk all of Faust, while the alerts wait.
            with collector_narrowed():
                await _supervise(group.app, pipeline, watching, stop)

    def _open(self, monitor: Monitor) -> tuple[Cluster, Topics]:
        cluster = None
        try:
            cluster = Cluster(self.connection, self.options.partitions, self.options.replication)
            topics = Topics.open(cluster, self.input_topic, self.tuning.min_score is not None)
        except VPlatoonError as error:
            monitor.problem = str(error) if isinstance(error, Unreachable) else None
            if cluster:
                cluster.close()
            raise
        monitor.problem = None
        return cluster, topics

    async def _agree(self, cluster: Cluster, clients: Clients, forwarder: Forwarder) -> Settings:
        """Check our settings against the checkpoints, and tell the lanes our tuning."""
        topics = clients.topics
        layout = topics.sites.partitions, topics.checkpoints.partitions
        settings = Settings(self.params, topics.input.name, self.reading.describe(), layout)
        if len(frame(self.tuning)) > topics.sites.record_bytes:
            raise InputError(f"the ids of --ignore do not fit in a record of {topics.sites.name}")
        if self.options.reset:
            patience = self.options.session_timeout + 2
            await reset(clients, forwarder, settings, self.reading, cluster, patience)
        for saved in await clients.all_checkpoints():
            settings.check(saved.settings)
        forwarder.tune_all()
        await clients.outbox.deliver()
        return settings


async def _first_of(signalled: Coroutine[Any, Any, Any], *tasks: "asyncio.Task[Any]") -> None:
    waiting = asyncio.create_task(signalled)
    await asyncio.wait([waiting, *tasks], return_when=asyncio.FIRST_COMPLETED)
    waiting.cancel()


async def _supervise(
    app: WorkerApp, pipeline: Pipeline, watching: "asyncio.Task[None]", stop: asyncio.Event
) -> None:
    agent = Agent(app, pipeline.batches(), pipeline.work)
    faust, work = asyncio.create_task(_run_faust(app)), asyncio.create_task(agent.finished())
    try:
        await _first_of(stop.wait(), faust, work, watching)
        for task in (faust, watching):
            if task.done():
                task.result()
        pipeline.stop()
        try:
            if agent.has_begun:
                await asyncio.wait_for(work, _STOP_SECONDS)
        except TimeoutError:
            raise BrokerError(
                "stopped without a last checkpoint; the next worker goes on from the one before"
            ) from None
    finally:
        work.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(app.stop(), _LEAVE_SECONDS)


async def _run_faust(app: WorkerApp) -> None:
    """Returns only by raising, unless the app is stopped."""
    await app.start()
    await app.wait_until_stopped()
    if app.crashed:
        raise app.crash_reason or VPlatoonError("Faust stopped")
