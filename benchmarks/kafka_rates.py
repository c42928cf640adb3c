"""The worker's rate and the delay of its alerts, beside a release's and an empty Faust agent's.

    python -m benchmarks.kafka_rates [--release PATH] [--input FILE] [--broker HOST:PORT]

Without --broker it runs one of its own. A worker's time runs from joining the group until the
broker has the `end` alert, over a backlog, and its closed platoons are checked against `mine`.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np
from kafka import KafkaConsumer, TopicPartition

from tests.brokers import Broker
from tests.kafka.harness import Service, by_camera, rows_of
from vplatoon.cli.ordering import in_order
from vplatoon.inputs import InputOptions, read_table
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon.table import SightingTable
from vplatoon.times import MICROS
from vplatoon_stream.client.connection import Connection
from vplatoon_stream.client.publisher import Publisher
from vplatoon_stream.client.subscriber import Subscriber

LIVE_RATE = 1000
#: The worker's default, which the test harness shortens.
DEFAULTS = "--session-timeout", 10
#: Which worker to run: the path of another installation's `vplatoon`, or None for this one.
Program = str | None


@contextmanager
def fresh_service(broker: str) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(broker, f"bench-{uuid.uuid4().hex[:12]}", Path(folder))
        service.create(service.connection.topic("sightings"))
        service.create(
            service.connection.topic("alerts"), 1, message_timestamp_type="LogAppendTime"
        )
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


def time_of_end(service: Service) -> float:
    """When the broker got the `end` alert. It is looked for rarely, to leave the cores free."""
    place = TopicPartition(service.connection.topic("alerts"), 0)
    with closing(KafkaConsumer(bootstrap_servers=service.connection.servers)) as consumer:
        consumer.assign([place])
        before = 0
        while service.workers[0].process.poll() is None:
            time.sleep(0.5)
            if (end := consumer.end_offsets([place])[place]) == before > 0:
                consumer.seek(place, end - 1)
                for record in consumer.poll(5000).get(place, ()):
                    if b'"type":"end"' in record.value:
                        return record.timestamp / 1000
            before = end
    raise SystemExit(service.workers[0].log)


def worker_rate(service: Service, table: SightingTable, program: Program, check: bool) -> float:
    """Sightings a second, over what has been published."""
    with Publisher(service.connection) as publisher:
        publisher.end()
    worker = service.worker(*DEFAULTS, program=program)
    while "ready: " not in worker.log and worker.process.poll() is None:
        time.sleep(0.005)
    started = time.time()
    rate = len(table) / (time_of_end(service) - started)
    if check:
        with service.subscriber(until_end=True) as subscriber:
            found = sorted(alert.id for alert in subscriber if alert.type == "closed")
        if found != sorted(platoon.id for platoon in mine_table(table, Params()).platoons):
            raise SystemExit("the worker's platoons differ from those of batch mining")
    return rate


def single_rates(broker: str, table: SightingTable) -> tuple[float, float]:
    """Records a second of the empty agent and of the worker, on the very same records."""
    with fresh_service(broker) as service:
        topic = service.connection.topic("sightings")
        service.load(topic, list(by_camera(rows_of(table))))
        agent = Path(__file__).with_name("kafka_empty_agent.py")
        command = [sys.executable, str(agent), broker, topic, str(len(table))]
        empty = subprocess.run(command, capture_output=True, check=True).stdout
        return float(empty), worker_rate(service, table, None, check=True)


def packed_rate(broker: str, table: SightingTable, program: Program, check: bool) -> float:
    with fresh_service(broker) as service:
        with Publisher(service.connection) as publisher:
            publisher.send(table)
        return worker_rate(service, table, program, check)


def arrivals(connection: Connection) -> list[tuple[float, float]]:
    """(as_of, when it came) for each alert."""
    with Subscriber(connection, from_start=True, until_end=True) as subscriber:
        return [(alert.as_of, time.time()) for alert in subscriber]


def delays(broker: str, table: SightingTable, program: Program) -> np.ndarray:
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
        service.worker(*DEFAULTS, program=program).ready()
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


def report(broker: str, table: SightingTable, options: argparse.Namespace) -> None:
    """Rows of a Markdown table. The two workers take turns, so that both meet the same machine."""
    name = Path(options.input).name.partition(".")[0] if options.input else "simulated city"
    programs: list[Program] = [None, options.release] if options.release else [None]
    print("| input | measure | this worker | beside | ratio |\n|---|---|---|---|---|")

    def row(measure: str, ours: float, *other: float, beside: str = "the release") -> None:
        rest = f"{other[0]:,.0f} ({beside}) | {ours / other[0]:.2f}" if other else "|"
        print(f"| {name} | {measure} | {ours:,.0f} | {rest} |", flush=True)

    runs = [
        [packed_rate(broker, table, each, check=not run and not each) for each in programs]
        for run in range(options.runs)
    ]
    if runs:
        row("packed, sightings/s", *map(median, zip(*runs, strict=True)))
    if options.single:
        empty, single = single_rates(broker, table.take(slice(options.single)))
        row("one sighting a record, records/s", single, empty, beside="an empty Faust agent")
    if options.seconds:
        live = table.take(slice(options.seconds * LIVE_RATE))
        waits = [delays(broker, live, each) for each in programs]
        for share in (50, 99):
            measure = f"p{share} delay at {LIVE_RATE:,}/s, ms"
            row(measure, *(np.percentile(each, share) for each in waits))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--input", help="one site's sightings (default: a simulated city)")
    parser.add_argument("--broker", metavar="HOST:PORT")
    parser.add_argument("--release", metavar="PATH", help="the `vplatoon` of a release")
    parser.add_argument("--single", type=int, default=100_000, help="single records; may be 0")
    parser.add_argument("--seconds", type=int, default=20, help="of live feed; may be 0")
    parser.add_argument("--runs", type=int, default=3, help="of the packed backlog")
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
        report(broker, table, options)


if __name__ == "__main__":
    main()
