"""/healthz and /metrics, served from a thread so that they answer while the worker is stuck."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder

from vplatoon.errors import VPlatoonError

#: How long a scrape waits for the worker to finish its step, before it takes the last figures.
_SCRAPE_SECONDS = 1.0


class Monitor:
    """The worker is healthy if it has finished a step within `patience` seconds.

    A step needs a place in the group and an answer from Kafka, even when no record comes.
    """

    def __init__(self, patience: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._patience, self._clock = patience, clock
        self._last_beat: float | None = None
        self._metrics: list[Metric] = []
        self._fresh = Event()
        #: What the worker is waiting for someone to mend, if anything.
        self.problem: str | None = None
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def beat(self) -> None:
        self._last_beat = self._clock()

    @property
    def is_asked(self) -> bool:
        """Whether a scrape waits for figures. Gathering them at every step would delay alerts."""
        return not self._fresh.is_set()

    def publish(self, metrics: list[Metric]) -> None:
        self._metrics = metrics
        self._fresh.set()

    def trouble(self) -> str | None:
        if self.problem:
            return f"waiting: {self.problem}"
        if self._last_beat is None:
            return "starting"
        if (age := self._clock() - self._last_beat) > self._patience:
            return f"stuck: no step has finished for {age:.0f} s"
        return None

    def collect(self) -> list[Metric]:
        self._fresh.clear()
        self._fresh.wait(_SCRAPE_SECONDS)
        healthy = GaugeMetricFamily("vplatoon_healthy", "What /healthz says.", not self.trouble())
        return [healthy, *self._metrics]


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 10

    def do_GET(self) -> None:
        monitor, path = self.server.monitor, self.path.partition("?")[0]
        if path == "/metrics":
            encode, kind = choose_encoder(self.headers.get("Accept", ""))
            self._answer(200, encode(monitor.registry), kind)
        elif path == "/healthz":
            trouble = monitor.trouble()
            self._answer(503 if trouble else 200, f"{trouble or 'ok'}\n".encode())
        else:
            self._answer(404, b"there are /healthz and /metrics\n")

    def _answer(self, status: int, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """Probes come every few seconds, and would drown the log."""


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, monitor: Monitor) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.monitor = monitor
        super().__init__((host, port), _Handler)

    def handle_error(self, *_: Any) -> None:
        """A probe that hangs up is not our failure."""


@contextmanager
def serve(monitor: Monitor, host: str, port: int, or_any_port: bool) -> Iterator[str]:
    """Yield the URL. With `or_any_port`, a second worker on the machine finds one for itself."""
    try:
        try:
            server = _Server(host, port, monitor)
        except OSError:
            if not or_any_port:
                raise
            server = _Server(host, 0, monitor)
    except OSError as error:
        raise VPlatoonError(
            f"cannot listen on {host}:{port}: {error.strerror}; see --http-host and --http-port"
        ) from error
    with server:
        Thread(target=server.serve_forever, args=(0.1,), name="monitor", daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}"
        finally:
            server.shutdown()
