"""A broker that says no: to a request's size, to a topic's settings, or to this user."""

import os
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from tests.conftest import running
from tests.kafka.harness import Service, closed, ends, wait_until
from tests.kafka.scenes import answer, city, letters, named
from tests.needs import missing
from vplatoon_stream.client.publisher import Publisher

SETTINGS = {
    "socket.request.max.bytes": 1_046_528,
    "create.topic.policy.class.name": "SegmentPolicy",
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found": "true",
}


@pytest.fixture(scope="module")
def managed(kafka, tmp_path_factory):
    """A broker with the limits of managed services. The shared one has fetched Kafka's jars."""
    javac = shutil.which("javac") or missing("javac was not found (Debian: default-jdk-headless)")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    jar = max(cache.glob("vplatoon/kafka-jars-*/kafka-clients-*.jar"))
    plugins, source = (
        tmp_path_factory.mktemp("plugins"),
        Path(__file__).parent / "SegmentPolicy.java",
    )
    subprocess.run([javac, "-cp", jar, "-d", plugins, source], check=True)
    with running(tmp_path_factory.mktemp("kafka"), settings=SETTINGS, plugins=plugins) as node:
        yield node


@pytest.fixture
def service(managed, prefix, tmp_path):
    with closing(Service(managed.address, prefix, tmp_path)) as opened:
        yield opened


def test_a_backlog_in_six_sites_stays_under_the_limit_on_a_request(service):
    service.create(service.connection.topic("checkpoints"), cleanup_policy="compact")
    with service.admin() as cluster:
        topic = cluster.topic(service.connection.topic("sightings"))
    names = {topic.partition_of(b"site-%d" % n): f"site-{n}" for n in range(50)}.values()
    with Publisher(service.connection) as publisher:
        for site in names:
            for low in range(0, 20_000, 2000):
                publisher.send(city(20_000, site).take(slice(low, low + 2000)))
                publisher.flush()
        publisher.end(*names)
    worker = service.worker()
    alerts = service.alerts(until=ends(6))
    assert closed(alerts) == sorted(answer(city(20_000)) * 6)
    assert "WARNING" not in worker.log.partition("ready: ")[2]


def test_a_policy_is_met_with_fewer_settings_or_its_reason_is_passed_on(service):
    refusal = service.worker("--partitions", 40).refusal(1)
    assert "this plan allows 32 partitions (PolicyViolationError)" in refusal
    worker = service.worker("--partitions", 2).ready()
    assert "segments must have at least 50 MB" in worker.log
    configs = service.topic("checkpoints").configs
    assert (configs["cleanup.policy"], configs["segment.bytes"]) == ("compact", str(50 * 2**20))


def rule(service, role, operation, permission="ALLOW"):
    """The arguments of an ACL on one topic, for a client that does not log in."""
    topic = ResourceType.TOPIC, service.connection.topic(role)
    return ("User:ANONYMOUS", "*", ACLOperation[operation], ACLPermissionType[permission]), topic


def allow(service, role, *operations):
    with service.admin() as cluster:
        rules = [rule(service, role, each) for each in operations]
        cluster.admin.create_acls([ACL(*who, ResourcePattern(*what)) for who, what in rules])
    wanted = {"DESCRIBE", *operations}
    wait_until(
        lambda: wanted <= (got := service.topic(role).allowed) and "DELETE" not in got, "ACLs"
    )


def test_settings_that_may_not_be_seen_are_not_taken_for_defaults(service):
    service.create(service.connection.topic("checkpoints"), 1)
    service.create(service.connection.topic("sites"), 1, max_message_bytes=2000)
    for role in ("sites", "checkpoints"):
        allow(service, role, "READ", "WRITE")
    refusal = service.worker().refusal(2)
    assert refusal.count("allow this user DescribeConfigs on it") == 2

    for role in ("sites", "checkpoints"):
        allow(service, role, "DESCRIBE_CONFIGS", "ALTER_CONFIGS")
    assert "checkpoints has cleanup.policy=delete" in service.worker().refusal(2)
    service.configure("checkpoints", cleanup_policy="compact")
    service.publish(city(2000))
    service.worker()
    assert closed(service.alerts()) == answer(city(2000))


def test_a_write_that_is_refused_stops_the_worker_and_loses_nothing(service):
    service.create(service.connection.topic("checkpoints"), cleanup_policy="compact")
    service.create(topic := service.connection.topic("alerts"))
    allow(service, "alerts", "READ", "DESCRIBE_CONFIGS")
    service.publish(named("A"))
    assert f"refused to write to {topic}: this user is not allowed" in service.worker().refusal(1)
    allow(service, "alerts", "WRITE")
    service.worker()
    service.workers.pop(0)
    assert letters(service.alerts()) == "A"
