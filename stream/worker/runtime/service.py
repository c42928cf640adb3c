"""Starting a worker, and stopping it."""

import asyncio
import logging
import signal
from contextlib import closing, suppress
from dataclasses import dataclass

from aiokafka import errors

from vplatoon.errors import VPlatoonError
from vplatoon.inputs import InputOptions
from vplatoon.live.engine.engine import warm_up
from vplatoon.model import Params

from ...client.cluster import Cluster
from ...client.connection import BrokerError, Connection
from ..options import WorkerOptions
from . import reset
from .agent import Agent
from .clients import Clients
from .faust_app import WorkerApp
from .logs import start_logging
from .monitor import Monitor, serve
from .ownership import Tasks
from .pipeline import Pipeline
from .settings import Settings, Topics

log = logging.getLogger("vplatoon")

#: Seconds that a stopping worker has for its last checkpoint, and then for leaving the group.
_STOP_SECONDS, _LEAVE_SECONDS = 20.0, 5.0


@dataclass(frozen=True)
class Worker:
    connection: Connection
    params: Params
    reading: InputOptions
    input_topic: str | None
    options: WorkerOptions

    def run(self) -> None:
        """Work until SIGTERM or SIGINT."""
        options = self.options
        monitor = Monitor(patience=3 * options.session_timeout)
        with closing(Cluster(self.connection, options.partitions, options.replication)) as cluster:
            topics = Topics.open(cluster, self.input_topic)
        start_logging()
        with serve(monitor, *options.http_address) as url:
            log.info("health and metrics are at %s/healthz and %s/metrics", url, url)
            try:
                asyncio.run(self._run(topics, monitor))
            except errors.KafkaError as error:
                raise BrokerError(f"Kafka at {self.connection.broker} failed: {error}") from error
            except VPlatoonError:
                raise
            except Exception as error:
                log.exception("the worker failed")
                raise VPlatoonError(
                    f"stopped by an unexpected {type(error).__name__}; no input was passed over"
                ) from None
        log.info("stopped")

    async def _run(self, topics: Topics, monitor: Monitor) -> None:
        layout = topics.sites.partitions, topics.checkpoints.partitions
        settings = Settings(self.params, topics.input.name, self.reading.describe(), layout)
        async with Clients(self.connection, topics).opened() as clients:
            await self._agree(clients, settings)
            # Compiling can take longer than the group would wait.
            warm_up(log.info)
            app = WorkerApp(self.connection, topics, self.options.session_timeout)
            tasks = Tasks(clients, settings, self.reading)
            await _supervise(
                app, Pipeline(app, clients, tasks, monitor, self.options.checkpoint_every)
            )

    async def _agree(self, clients: Clients, settings: Settings) -> None:
        if self.options.reset:
            with closing(Cluster(self.connection)) as cluster:
                await reset.reset(clients, settings, cluster, self.options.session_timeout + 2)
        for saved in await reset.read_all(clients):
            settings.check(saved.settings)


async def _supervise(app: WorkerApp, pipeline: Pipeline) -> None:
    asked_to_stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, asked_to_stop.set)
    agent = Agent(app, pipeline.batches(), pipeline.work)
    faust, work = asyncio.create_task(_run_faust(app)), asyncio.create_task(agent.finished())
    signalled = asyncio.create_task(asked_to_stop.wait())
    try:
        await asyncio.wait([faust, work, signalled], return_when=asyncio.FIRST_COMPLETED)
        if faust.done():
            faust.result()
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
