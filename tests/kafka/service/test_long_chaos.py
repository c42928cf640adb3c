"""The long chaos run: three brokers, replication 3, `--repair`, and 100 faults in a row.

    VPLATOON_CHAOS=full pytest -s tests/kafka/service/test_long_chaos.py

VPLATOON_CHAOS_SEED gives other faults, and VPLATOON_CHAOS_FAULTS another number of them.
"""

import os
import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import msgspec
import numpy as np
import pytest
from kafka.errors import KafkaError

from tests.kafka.harness import (
    PATIENCE,
    Service,
    assert_gapless,
    assert_repeats_are_exact,
    standing,
    wait_until,
)
from vplatoon.study.faults import Faults, spoil
from vplatoon.times import MICROS
from vplatoon_stream.client.publisher import Publisher

pytestmark = pytest.mark.skipif(
    os.environ.get("VPLATOON_CHAOS") != "full", reason="a long form: VPLATOON_CHAOS=full"
)

SEED = int(os.environ.get("VPLATOON_CHAOS_SEED", 1))
FAULTS = int(os.environ.get("VPLATOON_CHAOS_FAULTS", 100))
OPTIONS = "--replication", 3, "--repair", 900, "--checkpoint-every", 1, "--incidents"
#: A slice of the feed, in event time. Two of them, and the late uploads, fit well within --repair.
SLICE_SECONDS = 120


class Havoc:
    """A fault does not wait for a killed worker or broker to be back, so faults overlap."""

    def __init__(self, service, brokers, pool, rng):
        self.service, self.brokers, self.pool, self.rng = service, brokers, pool, rng
        self.workers = [service.worker(*OPTIONS).ready() for _ in range(2)]
        self._returning = None

    def worker_kill(self):
        self._working().kill()
        self.workers.append(self.service.worker(*OPTIONS))

    def freeze(self):
        """It wakes in the middle of a step, mostly with partitions that are another's by then."""
        zombie = self._working()
        zombie.process.send_signal(signal.SIGSTOP)
        time.sleep(self.rng.uniform(2.5, 6))
        zombie.process.send_signal(signal.SIGCONT)
        self.workers.append(zombie)

    def rebalance(self):
        """A third worker joins, or one of three leaves."""
        if len(self.workers) > 2:
            self._working().stop()
        else:
            self.workers.append(self.service.worker(*OPTIONS))

    def broker_kill(self):
        self.wait_for_brokers()
        node = self.rng.choice(self.brokers.nodes)
        node.kill()
        self._returning = self.pool.submit(node.start)

    def wait_for_brokers(self):
        """Replication 3 is meant to outlive the loss of one broker at a time."""
        if self._returning:
            self._returning.result()
        with self.service.admin() as cluster:
            wait_until(lambda: _is_replicated(cluster), "the replicas to catch up")

    def _working(self):
        """Take out a worker that has joined the group. None may have exited by itself."""

        def joined():
            for each in self.workers:
                assert each.process.poll() is None, each.log
            return [each for each in self.workers if "ready: " in each.log]

        self.workers.remove(worker := self.rng.choice(wait_until(joined, "a worker")))
        return worker

    def plan(self):
        kinds = [self.worker_kill] * 8 + [self.freeze, self.rebalance] * 4 + [self.broker_kill] * 4
        return [each for _ in range(FAULTS) for each in self.rng.sample(kinds, 20)][:FAULTS]


def _is_replicated(cluster):
    partitions = (each for topic in cluster.admin.describe_topics() for each in topic["partitions"])
    return all(len(each["isr_nodes"]) == len(each["replica_nodes"]) for each in partitions)


def slices(table):
    minutes = np.maximum.accumulate(table.enter) // (SLICE_SECONDS * MICROS)
    return np.split(np.arange(len(table)), np.flatnonzero(np.diff(minutes)) + 1)


def feed(producer, topic, table, progress):
    """Each camera keeps to one of six partitions. The feed keeps pace with the faults."""
    parts = slices(table)
    for number, part in enumerate(map(table.take, parts)):
        while progress() < number / len(parts):
            time.sleep(0.05)
        shares = [list(part.take(part.camera.codes % 6 == partition)) for partition in range(6)]
        unsent, deadline = dict(enumerate(map(msgspec.json.encode, shares))), time.time() + PATIENCE
        while unsent:
            assert time.time() < deadline, "the brokers do not take the feed"
            for n, sent in [(n, producer.send(topic, v, partition=n)) for n, v in unsent.items()]:
                with suppress(KafkaError):
                    sent.get()
                    del unsent[n]
        time.sleep(0.2)


def follow(service, **options):
    with service.subscriber(until_end=True, **options) as subscriber:
        return list(subscriber), subscriber.repeats, subscriber.missed


def test_subscribers_end_with_exactly_the_expected_platoons(
    three_brokers, prefix, traffic, tmp_path
):
    table, rng = spoil(traffic.table, Faults(batches=120)).table, random.Random(SEED)
    pool, done, began = ThreadPoolExecutor(5), Counter(), time.monotonic()
    with closing(Service(three_brokers.address, prefix, tmp_path)) as service:
        havoc, topic = (
            Havoc(service, three_brokers, pool, rng),
            service.connection.topic("sightings"),
        )
        kinds = {}, {"name": "pager"}, {"incidents": True}
        following = [pool.submit(follow, service, **kind) for kind in kinds]
        with service.producer(batch_size=2**18, acks="all") as producer:
            feeding = pool.submit(feed, producer, topic, table, lambda: (done.total() + 1) / FAULTS)
            for fault in havoc.plan():
                time.sleep(rng.uniform(0.5, 2.5))
                print(f"{time.monotonic() - began:5.0f} s  {fault.__name__}", flush=True)
                fault()
                done[fault.__name__] += 1
            feeding.result()
        havoc.wait_for_brokers()
        for worker in havoc.workers:
            worker.ready()
        with Publisher(service.connection) as publisher:
            publisher.end()
        (alerts, repeats, missed), named, told = (each.result(PATIENCE) for each in following)

        assert standing(alerts) == traffic.platoons
        assert (named[0], missed, named[2], told[2]) == (alerts, 0, 0, 0)
        assert_gapless(alerts)
        assert service.rejects() == []
        assert all(worker.process.poll() is None for worker in havoc.workers)
        for role in ("alerts", "incidents"):
            assert_repeats_are_exact(service.records(role))
        assert not any(
            "cut short" in each.log or "made anew" in each.log for each in service.workers
        )
        print(f"{dict(done)} in {time.monotonic() - began:.0f} s, over {len(table):,} sightings")
        print(
            f"{len(traffic.platoons):,} platoons; alerts: {dict(Counter(a.type for a in alerts))}"
        )
        print(f"{repeats:,} repeated alerts dropped; {len(told[0]):,} incident events")
        repaired = wait_until(lambda: sum(w.metric("repaired_total") for w in havoc.workers), "any")
        print(f"{repaired:,.0f} sightings were repaired")
        service.workers[:] = havoc.workers
