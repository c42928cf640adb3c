import os
import socket
import subprocess
import sys

import pytest
from kafka import KafkaConsumer, KafkaProducer

from tests.brokers import free_ports, local_kafka


def send(address, topic, value, **options):
    producer = KafkaProducer(bootstrap_servers=address, **options)
    try:
        return producer.send(topic, value).get(60).offset
    finally:
        producer.close()


def first_value(address, topic, **options):
    options |= {"auto_offset_reset": "earliest", "consumer_timeout_ms": 60_000}
    consumer = KafkaConsumer(topic, bootstrap_servers=address, **options)
    try:
        return next(consumer).value
    finally:
        consumer.close()


def refusal(done):
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.fixture
def bare_start(tmp_path):
    """Run `start` on a machine that has nothing cached, and only the given fake tools."""

    def start(*arguments, **tools):
        for name, script in tools.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        env = {"PATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
        return local_kafka("start", "--port", *free_ports(1), *arguments, env=env)

    return start


JAVA_17 = "echo 'openjdk version \"17.0.1\"' >&2"


def test_a_restart_keeps_the_data(own_kafka):
    send(own_kafka.address, "kept", b"before")
    own_kafka.stop()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", own_kafka.port))
    own_kafka.start()
    assert first_value(own_kafka.address, "kept") == b"before"


def test_transactions_and_groups_work_on_one_node(broker, prefix):
    producer = KafkaProducer(bootstrap_servers=broker, transactional_id=prefix)
    producer.init_transactions()
    for value in (b"aborted", b"committed"):
        producer.begin_transaction()
        producer.send(prefix, value).get(60)
        (producer.abort_transaction if value == b"aborted" else producer.commit_transaction)()
    producer.close()
    seen = first_value(broker, prefix, group_id=prefix, isolation_level="read_committed")
    assert seen == b"committed"


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_the_secure_listener_takes_the_generated_password(kafka, prefix, mechanism):
    offset = send(
        kafka.tls_address,
        prefix,
        b"secret",
        security_protocol="SASL_SSL",
        ssl_cafile=str(kafka.ca_file),
        sasl_mechanism=mechanism,
        sasl_plain_username=kafka.user,
        sasl_plain_password=kafka.password,
    )
    assert offset == 0
    assert kafka.password_file.stat().st_mode & 0o077 == 0


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_every_listener_is_on_loopback(kafka):
    process = f"/proc/{int((kafka.folder / 'kafka.pid').read_text())}"
    with os.scandir(f"{process}/fd") as files:
        held = {os.path.basename(os.path.realpath(file)) for file in files}
    hosts = []
    for table in filter(os.path.exists, [f"{process}/net/tcp", f"{process}/net/tcp6"]):
        with open(table) as lines:
            rows = [line.split() for line in lines]
        listening = [row for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in held]
        hosts += [row[1].partition(":")[0] for row in listening]
    assert hosts == ["0100007F"] * 3  # Plain, secure and controller.


def test_starting_twice_is_harmless_unless_the_settings_differ(kafka):
    pid = (kafka.folder / "kafka.pid").read_text()
    kafka.start()
    other = local_kafka("start", "--dir", kafka.folder, "--port", *free_ports(1))
    assert "already runs" in refusal(other)
    assert (kafka.folder / "kafka.pid").read_text() == pid


def test_stop_spares_a_process_that_took_over_the_id(tmp_path):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stranger:
        (tmp_path / "kafka.pid").write_text(str(stranger.pid))
        done = local_kafka("stop", "--dir", tmp_path)
        assert stranger.poll() is None
    assert done.returncode == 0
    assert "no broker runs" in done.stderr


@pytest.mark.parametrize(
    ("tools", "message"),
    [
        ({}, "Java was not found"),
        ({"java": "echo 'java version \"1.8.0\"' >&2"}, "is Java 8"),
        ({"java": JAVA_17}, "Maven was not found"),
        ({"java": JAVA_17, "mvn": "echo '[ERROR] offline'; exit 1"}, "[ERROR] offline"),
    ],
)
def test_a_missing_tool_is_named(bare_start, tools, message):
    assert message in refusal(bare_start(**tools))


def test_a_busy_port_is_named(bare_start):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        done = bare_start("--port", port, java=JAVA_17)
    assert f"cannot listen on 127.0.0.1:{port}" in refusal(done)
