"""Workers are killed, join and leave, and the broker restarts, while traffic is replayed.

VPLATOON_CHAOS_SEED gives other moments. The long form is in test_long_chaos.py.
"""

import os
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Lock

import msgspec
import numpy as np

from tests.kafka.harness import (
    Service,
    assert_gapless,
    assert_repeats_are_exact,
    closed,
    wait_until,
)
from vplatoon.times import MICROS
from vplatoon_stream.client.publisher import Publisher

SEED = int(os.environ.get("VPLATOON_CHAOS_SEED", 1))
KILLS = 2
OPTIONS = "--checkpoint-every", 1
#: A slice of the feed is minutes of event time. If a restart let only some partitions through,
#: the rest would be seconds in coming, and rightly late. So the broker goes down between slices.
BETWEEN_SLICES = Lock()


class Chaos:
    def __init__(self, service, kafka, rng):
        self.service, self.kafka, self.rng = service, kafka, rng
        self.workers = [service.worker(*OPTIONS).ready()]

    def kill(self):
        self.workers.pop(self.rng.randrange(len(self.workers))).kill()
        self.join()

    def join(self):
        self.workers.append(self.service.worker(*OPTIONS).ready())

    def leave(self):
        self.workers.pop(self.rng.randrange(len(self.workers))).stop()

    def freeze(self):
        """The worker wakes up in the middle of a step, with partitions that are another's now."""
        zombie, other = self.rng.sample(self.workers, 2)
        before = other.log.count("ready: ")
        zombie.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: other.log.count("ready: ") > before, "the other worker to take over")
        time.sleep(self.rng.uniform(0.2, 1))
        zombie.process.send_signal(signal.SIGCONT)

    def restart_broker(self):
        with BETWEEN_SLICES:
            self.kafka.restart()

    def plan(self):
        events = [self.kill] * KILLS + [self.restart_broker]
        self.rng.shuffle(events)
        places = sorted(self.rng.choices(range(len(events) + 1), k=3), reverse=True)
        for place, event in zip(places, [self.leave, self.freeze, self.join], strict=True):
            events.insert(place, event)
        return events


def stretches(table, count):
    """Cut at whole seconds, so that a pause in the feed, however long, splits no tick."""
    cuts = table.enter[len(table) * np.arange(1, count) // count] // MICROS * MICROS
    return map(table.take, np.split(np.arange(len(table)), np.searchsorted(table.enter, cuts)))


def feed(producer, topic, table, seconds):
    """Each camera keeps to one partition, so the site arrives on all six."""
    for part in stretches(table, 20):
        shares = [list(part.take(part.camera.codes % 6 == partition)) for partition in range(6)]
        with BETWEEN_SLICES:
            # The empty arrays go first, to wait until every partition has a leader again.
            for values in ([b"[]"] * 6, list(map(msgspec.json.encode, shares))):
                sent = [producer.send(topic, v, partition=n) for n, v in enumerate(values)]
                for delivery in sent:
                    delivery.get()
        time.sleep(seconds / 20)


def test_every_platoon_arrives_once(own_kafka, prefix, traffic, tmp_path):
    table, rng = traffic.table, random.Random(SEED)
    with (
        closing(Service(own_kafka.address, prefix, tmp_path)) as service,
        Publisher(service.connection) as publisher,
        service.producer(batch_size=2**18) as producer,
        service.subscriber(until_end=True) as subscriber,
        ThreadPoolExecutor(1) as feeder,
    ):
        chaos, topic = Chaos(service, own_kafka, rng), service.connection.topic("sightings")
        events, alerts = chaos.plan(), []
        for event, part in zip(events, stretches(table, len(events)), strict=True):
            feeding = feeder.submit(feed, producer, topic, part, 1.5)
            time.sleep(rng.uniform(0.1, 1.5))
            event()
            feeding.result()
            alerts += subscriber.poll(0)
        publisher.end()
        wait_until(lambda: alerts.extend(subscriber.poll()) or subscriber.finished, "the end")

        assert closed(alerts) == traffic.platoons
        assert_gapless(alerts)
        assert [alert.type for alert in alerts].count("end") == 1
        assert service.rejects() == []
        (survivor,) = chaos.workers
        survivor.wait_for_metric("accepted", len(table))
        assert survivor.metric("sightings_total") == len(table)
        assert survivor.get("/healthz") == (200, "ok\n")
        assert_repeats_are_exact(service.records("alerts"))
        print(f"{len(alerts)} alerts, {subscriber.repeats} repeats dropped")
