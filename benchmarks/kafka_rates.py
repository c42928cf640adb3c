"""The worker's rates beside those of an empty Faust agent, and the delay of its alerts.

    python -m benchmarks.kafka_rates [--input FILE] [--broker HOST:PORT]

Without --broker it runs one of its own. A worker's time runs from joining the group to the `end`
alert, over a backlog, and its closed platoons are checked against batch mining.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

from tests.brokers import Broker
from tests.kafka.harness import Service, by_camera, closed, rows_of
from tests.kafka.scenes import answer
from vplatoon.cli.ordering import in_order
from vplatoon.inputs import InputOptions, read_table
from vplatoon.model import Params
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable
from vplatoon.times import MICROS
from vplatoon_stream.client.connection import Connection
from vplatoon_stream.client.publisher import Publisher
from vplatoon_stream.client.subscriber import Subscriber

SINGLE_TARGET, PACKED_TARGET, DELAY_TARGET_MS = 0.7, 20, 500
LIVE_RATE = 1000
#: The worker's default, which the test harness shortens.
DEFAULTS = "--session-timeout", 10


@contextmanager
def fresh_service(broker: str) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(broker, f"bench-{uuid.uuid4().hex[:12]}", Path(folder))
        service.create(service.connection.topic("sightings"))
        try:
            yield service
        finally:
            for worker in service.workers:
                worker.stop()
            with service.admin() as cluster:
                ours = f"{service.connection.prefix}."
                cluster.admin.delete_topics(
                    [name for name in cluster.admin.list_topics() if name.startswith(ours)]
                )


def worker_rate(service: Service, table: SightingTable) -> float:
    """Sightings a second, over what has been published."""
    with Publisher(service.connection) as publisher:
        publisher.end()
    worker = service.worker(*DEFAULTS)
    while "ready: " not in worker.log and worker.process.poll() is None:
        time.sleep(0.005)
    started = time.perf_counter()
    alerts = service.alerts(until=lambda alerts: alerts and alerts[-1].type == "end")
    seconds = time.perf_counter() - started
    if closed(alerts) != answer(table):
        raise SystemExit("the worker's platoons differ from those of batch mining")
    return len(table) / seconds


def single_rates(broker: str, table: SightingTable) -> tuple[float, float]:
    """Records a second of the empty agent and of the worker, on the very same records."""
    with fresh_service(broker) as service:
        topic = service.connection.topic("sightings")
        service.load(topic, list(by_camera(rows_of(table))))
        agent = Path(__file__).with_name("kafka_empty_agent.py")
        command = [sys.executable, str(agent), broker, topic, str(len(table))]
        empty = subprocess.run(command, capture_output=True, check=True).stdout
        return float(empty), worker_rate(service, table)


def packed_rate(broker: str, table: SightingTable) -> float:
    with fresh_service(broker) as service:
        with Publisher(service.connection) as publisher:
            publisher.send(table)
        return worker_rate(service, table)


def arrivals(connection: Connection) -> list[tuple[float, float]]:
    """(as_of, when it came) for each alert."""
    with Subscriber(connection, from_start=True, until_end=True) as subscriber:
        return [(alert.as_of, time.time()) for alert in subscriber]


def delays(broker: str, table: SightingTable) -> np.ndarray:
    """Milliseconds from sending the first record `lateness` past a tick to having its alerts.

    The ticks of the first three seconds, in which everything starts up, are left out.
    """
    sent = []
    with (
        fresh_service(broker) as service,
        service.producer(linger_ms=0) as producer,
        ProcessPoolExecutor(1, get_context("spawn")) as other_process,
    ):
        listening = other_process.submit(arrivals, service.connection)
        service.worker(*DEFAULTS).ready()
        topic, started = service.connection.topic("sightings"), time.time()
        for number, (partition, value) in enumerate(by_camera(rows_of(table))):
            time.sleep(max(started + number / LIVE_RATE - time.time(), 0))
            sent.append(time.time())
            producer.send(topic, value, partition=partition)
        producer.flush()
        with Publisher(service.connection) as publisher:
            publisher.end()
        ticks, came = np.array(listening.result()).T
    firing = np.searchsorted(table.enter, np.rint((ticks + Params().lateness) * MICROS))
    # The last ticks wait for the end marker on partitions that have nothing later.
    counted = (firing >= 3 * LIVE_RATE) & (firing < len(table) - LIVE_RATE // 2)
    return (came[counted] - np.array(sent)[firing[counted]]) * 1000


def report(broker: str, table: SightingTable, options: argparse.Namespace) -> bool:
    singles, runs = table.take(slice(options.single)), []
    for _ in range(options.runs):
        runs.append((*single_rates(broker, singles), packed_rate(broker, table)))
    empty, single, packed = map(median, zip(*runs, strict=True))
    waits = delays(broker, table.take(slice(options.seconds * LIVE_RATE)))
    p50, p99, most = np.percentile(waits, [50, 99, 100])
    print(f"median of {options.runs}; {len(singles):,} single records, {len(table):,} packed")
    print(f"empty Faust agent  {empty:10,.0f} records/s")
    print(f"worker, single     {single:10,.0f} records/s   {single / empty:5.1f}x", end="")
    print(f"  (target {SINGLE_TARGET}x)")
    print(f"worker, packed     {packed:10,.0f} sightings/s {packed / empty:5.1f}x", end="")
    print(f"  (target {PACKED_TARGET}x)")
    print(
        f"delay at {LIVE_RATE:,}/s   p50 {p50:.0f} ms, p99 {p99:.0f} ms, most {most:.0f} ms", end=""
    )
    print(f" over {len(waits):,} alerts  (target p99 under {DELAY_TARGET_MS} ms)")
    is_fast = single >= SINGLE_TARGET * empty and packed >= PACKED_TARGET * empty
    return is_fast and p99 < DELAY_TARGET_MS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--input", help="one site's sightings (default: a simulated city)")
    parser.add_argument("--broker", metavar="HOST:PORT")
    parser.add_argument("--single", type=int, default=100_000, help="how many single records")
    parser.add_argument("--seconds", type=int, default=30, help="of live feed, for the delay")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if options.input:
        table = in_order(read_table([options.input], InputOptions()), "enter")
    else:
        table = Simulation(Scenario()).whole(sightings=500_000).table
    with ExitStack() as stack:
        if not (broker := options.broker):
            own = Broker(stack.enter_context(tempfile.TemporaryDirectory()))
            stack.callback(own.kill)
            own.start()
            broker = own.address
        sys.exit(0 if report(broker, table, options) else "a target was missed")


if __name__ == "__main__":
    main()
