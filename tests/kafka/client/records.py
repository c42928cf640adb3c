"""Alerts made by hand, and what an operator does to their topic."""

import msgspec

from tests.kafka.harness import wait_until
from vplatoon import ClosedAlert, EndAlert, Incident, IncidentEvent


def alert(seq, site="a", steps=1, id="id", as_of=5.0):
    route, passes = ("c",) * steps, ((1.0, 2.0),) * steps
    return ClosedAlert(1, site, seq, as_of, id, ("x", "y"), route, 1.0, 2.0, passes)


def end(seq, site="a"):
    return EndAlert(1, site, seq, 9.0)


def encoded(value):
    return value if isinstance(value, bytes) else msgspec.json.encode(value)


def write(service, *values, epoch=b"7"):
    """Put values on the first partition of the alerts topic, as a worker would."""
    topic = service.connection.topic("alerts")
    with service.producer() as producer:
        for value in values:
            producer.send(topic, encoded(value), partition=0, headers=[("epoch", epoch)])
        producer.flush()


def take(subscriber, count):
    """Poll until so many have come."""
    taken = []

    def has_enough():
        taken.extend(subscriber.poll(0.1))
        return len(taken) >= count

    wait_until(has_enough, f"{count} alerts")
    return taken


def delete(service, role):
    topic = service.connection.topic(role)
    with service.admin() as cluster:
        cluster.admin.delete_topics([topic])
        wait_until(lambda: topic not in cluster.admin.list_topics(), "the topic to go")


def make_anew(service, role, partitions=1):
    delete(service, role)
    service.create(service.connection.topic(role), partitions)


def event(kind, score=7.0, core=("x", "y", "z"), id="one", **more):
    incident = Incident(id, "a", core, (), ("c",), 1.0, 2.0, score, 1, (tuple(range(len(core))),))
    return IncidentEvent(1, kind, "a", 5.0, incident, **more)


def publish_incidents(service, *numbered):
    """Put (seq, value) pairs on the incidents topic, as a worker would."""
    with service.producer() as producer:
        for seq, value in numbered:
            headers = [("epoch", b"7"), ("seq", b"%d" % seq)]
            topic = service.connection.topic("incidents")
            producer.send(topic, encoded(value), partition=0, headers=headers)
        producer.flush()
