"""Real worker processes, and plain Kafka clients to look at what they do."""

import asyncio
import gzip
import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections import defaultdict
from contextlib import closing, nullcontext

from aiokafka import AIOKafkaProducer
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.partitioner.default import murmur2
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.sources import ROOT
from tests.oracle import Found, key
from vplatoon_stream.client.cluster import Cluster
from vplatoon_stream.client.connection import Connection
from vplatoon_stream.client.publisher import Publisher
from vplatoon_stream.client.subscriber import Subscriber
from vplatoon_stream.worker.runtime.checkpoints import from_values

#: Only a failure waits this long. The first worker may have to compile, on a busy machine.
PATIENCE = float(os.environ.get("VPLATOON_PATIENCE", 240))
#: Another installation's `vplatoon`, to see how its worker fares in these tests.
PROGRAM = os.environ.get("VPLATOON_WORKER")


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


class Worker:
    def __init__(self, arguments, log_path, env=None, module=None, program=PROGRAM):
        self._log_path = log_path
        ours = [sys.executable, "-m", module or "vplatoon_stream.main"]
        command = [*([program] if program and not module else ours), "worker", *map(str, arguments)]
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | (env or {}))

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for(self, condition, what="the worker"):
        def holds():
            is_running = self.process.poll() is None
            result = condition()
            assert result or is_running, self.log
            return result

        return wait_until(holds, what)

    def wait_for_log(self, pattern):
        return self.wait_for(lambda: re.search(pattern, self.log), f"{pattern!r} in the log")

    def ready(self):
        self.wait_for_log("ready: ")
        return self

    def get(self, path):
        url = self.wait_for_log(r"(http://\S+)/healthz")[1] + path
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(url, timeout=PATIENCE) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples)
        return sum(
            sample.value
            for sample in samples
            if sample.name == f"vplatoon_{name}" and labels.items() <= sample.labels.items()
        )

    def wait_for_metric(self, name, value, **labels):
        self.wait_for(lambda: self.metric(name, **labels) >= value, f"{name} to reach {value}")
        assert self.metric(name, **labels) == value

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(PATIENCE) == 0, self.log

    def refusal(self, status):
        """The log of a worker that exits by itself."""
        assert self.process.wait(PATIENCE) == status, self.log
        assert "Traceback" not in self.log
        return self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


class Service:
    """One prefix on one broker."""

    def __init__(self, broker, prefix, folder):
        self.connection = Connection(broker, prefix)
        self.flags = ["--broker", broker, "--prefix", prefix]
        self.workers = []
        self._folder = folder
        folder.mkdir(exist_ok=True)

    def worker(self, *options, **how):
        usual = ["--http-port", 0, "--session-timeout", 3]
        log = self._folder / f"worker-{len(self.workers)}.log"
        self.workers.append(Worker([*self.flags, *usual, *options], log, **how))
        return self.workers[-1]

    def faulty_worker(self, fault, *options, **env):
        """A worker with one of the faults in faulty_worker.py."""
        env |= {"PYTHONPATH": str(ROOT), "FAULT": fault}
        return self.worker(*options, module="tests.kafka.faulty_worker", env=env)

    def close(self):
        for worker in self.workers:
            worker.kill()
            print(worker.log)

    def admin(self):
        return closing(Cluster(self.connection))

    def create(self, topic, partitions=6, **configs):
        configs = {name.replace("_", "."): str(value) for name, value in configs.items()}
        with self.admin() as cluster:
            shape = {"num_partitions": partitions, "configs": configs}
            cluster.admin.create_topics({topic: shape}, wait_for_metadata=True)

    def delete(self, *roles):
        names = [self.connection.topic(role) for role in roles]
        with self.admin() as cluster:
            cluster.admin.delete_topics(names)
            wait_until(lambda: not cluster.ids(names), "the topics to go")

    def topic(self, role):
        with self.admin() as cluster:
            return cluster.find(self.connection.topic(role))

    def configure(self, role, **configs):
        configs = {name.replace("_", "."): str(value) for name, value in configs.items()}
        resource = ConfigResource(ConfigResourceType.TOPIC, self.connection.topic(role), configs)
        with self.admin() as cluster:
            cluster.admin.alter_configs([resource])
        wait_until(lambda: configs.items() <= self.topic(role).configs.items(), "the settings")

    def publish(self, *runs):
        """Each run is some sightings of the default site, and an end."""
        with Publisher(self.connection) as publisher:
            for sightings in runs:
                publisher.send(sightings)
                publisher.end()

    def producer(self, **settings):
        settings = {"bootstrap_servers": self.connection.servers, "linger_ms": 5, **settings}
        return closing(KafkaProducer(**settings))

    def load(self, topic, records):
        """Write (partition, value) pairs, several times as fast as kafka-python would."""
        asyncio.run(self._load(topic, records, None))

    def load_in_transactions(self, topic, records, aborted):
        """The same in many transactions, with one after each that writes `aborted` and aborts."""
        asyncio.run(self._load(topic, records, aborted))

    async def _load(self, topic, records, aborted):
        settings = {"transactional_id": topic} if aborted else {"enable_idempotence": True}
        async with AIOKafkaProducer(
            bootstrap_servers=self.connection.servers, **settings
        ) as client:
            for low in range(0, len(records), 10_000):
                async with client.transaction() if aborted else nullcontext():
                    await _write(client, topic, records[low : low + 10_000])
                if aborted:
                    await client.begin_transaction()
                    await _write(client, topic, [(place, aborted) for place, _ in records[:20]])
                    await client.abort_transaction()

    def subscriber(self, **options):
        return Subscriber(self.connection, **{"from_start": True, **options})

    def alerts(self, until=None, **options):
        """All alerts, up to the end or until `until(alerts)` holds."""
        alerts, deadline = [], time.monotonic() + PATIENCE
        with self.subscriber(until_end=until is None, **options) as subscriber:
            while not (until(alerts) if until else subscriber.finished):
                assert time.monotonic() < deadline, f"gave up after {len(alerts)} alerts"
                assert not self.workers or any(w.process.poll() is None for w in self.workers)
                alerts += subscriber.poll(0.2)
        return alerts

    def records(self, role):
        """Everything that a topic holds just now."""
        topic, found = self.connection.topic(role), []
        with closing(KafkaConsumer(bootstrap_servers=self.connection.servers)) as consumer:
            places = [TopicPartition(topic, each) for each in consumer.partitions_for_topic(topic)]
            consumer.assign(places)
            consumer.seek_to_beginning()
            last = consumer.end_offsets(places)
            while any(consumer.position(place) < last[place] for place in places):
                found += [record for batch in consumer.poll(200).values() for record in batch]
        return found

    def checkpoints(self):
        """All that were ever written, as long as nothing has been compacted."""
        chunks = defaultdict(list)
        for record in self.records("checkpoints"):
            chunks[record.key.rpartition(b"/")[0]].append(record.value)
        return [from_values(values) for values in chunks.values()]

    def rejects(self):
        """Each once, by its key."""
        values = {record.key: record.value for record in self.records("rejects")}
        return [json.loads(value) for value in values.values()]


async def _write(client, topic, records):
    batches = defaultdict(lambda: [client.create_batch()])
    for partition, value in records:
        while not batches[partition][-1].append(timestamp=None, key=None, value=value):
            batches[partition].append(client.create_batch())

    async def send(partition):
        for batch in batches[partition]:
            await (await client.send_batch(batch, topic, partition=partition))

    await asyncio.gather(*map(send, batches))


def by_camera(rows, partitions=6):
    """(partition, record) for each (object, camera, enter), as a tracker would send it."""
    places = {}
    for name, camera, enter in rows:
        if camera not in places:
            places[camera] = (murmur2(camera.encode()) & 0x7FFFFFFF) % partitions
        value = json.dumps({"object": name, "camera": camera, "enter": enter}).encode()
        yield places[camera], value


def rows_of(table):
    enters = (table.enter / 1e6).tolist()
    return list(zip(table.object.tolist(), table.camera.tolist(), enters, strict=True))


def closed(alerts):
    """Sorted, so that a platoon which was closed twice shows."""
    return sorted(key(alert) for alert in alerts if alert.type == "closed")


def standing(alerts):
    """The closed platoons that were not retracted afterwards. None may be closed twice."""
    held = {}
    for alert in alerts:
        if alert.type == "closed":
            assert held.setdefault(alert.id, alert) is alert
        for gone in alert.ids if alert.type == "retracted" else ():
            held.pop(gone, None)
    return closed(held.values())


def ends(count):
    """For `Service.alerts(until=...)`: so many `end` alerts have come."""
    return lambda alerts: [alert.type for alert in alerts].count("end") == count


def expected(shared, case):
    with gzip.open(shared / "expected" / f"{case}.jsonl.gz") as lines:
        found = map(json.loads, lines)
        return sorted(
            Found(tuple(p["objects"]), tuple(p["route"]), p["start"], p["end"]) for p in found
        )


def assert_gapless(alerts):
    for site in {alert.site for alert in alerts}:
        numbers = [alert.seq for alert in alerts if alert.site == site]
        assert numbers == list(range(1, len(numbers) + 1))


def assert_repeats_are_exact(records):
    """Records of alerts or incidents that have the same site and number have the same bytes."""
    first = {}
    for record in records:
        seq = dict(record.headers).get("seq") or json.loads(record.value)["seq"]
        sent = record.value, record.headers
        assert first.setdefault((record.key, seq), sent) == sent
