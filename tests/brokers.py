"""Apache Kafka for tests, through the same script that users run."""

import contextlib
import os
import secrets
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

LOCAL_KAFKA = Path(__file__).resolve().parents[1] / "deploy" / "local-kafka"


class MissingTool(Exception):
    """Java or Maven is not on this machine."""


def free_ports(count):
    """Ports below the ephemeral range, so that no client takes one while its broker is down."""
    ports = set()
    while len(ports) < count:
        port = 20_000 + secrets.randbelow(12_000)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            ports.add(port)
    return list(ports)


def local_kafka(*arguments, env=None):
    command = [sys.executable, LOCAL_KAFKA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=env)


class Broker:
    """One node on free ports, which it keeps through restarts, as it does its data."""

    user = "vplatoon"

    def __init__(self, folder, *, tls=False, settings=None, plugins=None):
        self.folder = Path(folder)
        self._env = os.environ | {"CLASSPATH": str(plugins or "")}
        self.port, tls_port = free_ports(2)
        self.address = f"127.0.0.1:{self.port}"
        self.tls_address = f"127.0.0.1:{tls_port}" if tls else None
        self.ca_file = self.folder / "ca.pem"
        self.password_file = self.folder / "password"
        self._options = [f"--set={key}={value}" for key, value in (settings or {}).items()]
        self._options += ["--tls-port", tls_port] if tls else []

    @property
    def password(self):
        return self.password_file.read_text()

    def start(self):
        self._run("start", "--port", self.port, *self._options)

    def stop(self):
        self._run("stop")

    def kill(self):
        self._run("stop", "--kill")

    def restart(self):
        self.stop()
        self.start()

    def cut(self, topic, partition, offset):
        """Drop a partition's records from `offset` on, as a power cut does. Call `kill` first."""
        (segment,) = (self.folder / "data" / f"{topic}-{partition}").glob("*.log")
        data, size = segment.read_bytes(), 0
        while (head := struct.unpack_from(">qi", data, size))[0] < offset:
            size += 12 + head[1]
        assert head[0] == offset, "a batch must start there"
        os.truncate(segment, size)

    def _run(self, *arguments):
        done = local_kafka(*arguments, "--dir", self.folder, env=self._env)
        if done.returncode and "(Debian: apt-get install" in done.stderr:
            raise MissingTool(done.stderr.strip())
        if done.returncode:
            raise RuntimeError(done.stderr)


class Brokers:
    """A cluster of several nodes, each a broker and a controller."""

    def __init__(self, folder, count=3):
        ports = enumerate(free_ports(count), 1)
        settings = {
            "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{port}" for n, port in ports),
            "offsets.topic.replication.factor": count,
            "replica.lag.time.max.ms": 10_000,
        }
        self.nodes = [
            Broker(Path(folder) / f"node-{number}", settings=settings | {"node.id": number})
            for number in range(1, count + 1)
        ]
        self.address = ",".join(node.address for node in self.nodes)

    def start(self):
        """All at once, since none is ready before most have met."""
        with ThreadPoolExecutor(len(self.nodes)) as pool:
            list(pool.map(Broker.start, self.nodes))

    def kill(self):
        for node in self.nodes:
            node.kill()
