import logging
import socket
import sys

import pytest

from vplatoon.errors import VPlatoonError
from vplatoon_stream.worker.runtime.reporting.logs import _Formatter
from vplatoon_stream.worker.runtime.reporting.monitor import Monitor, serve


def test_health_needs_a_recent_step():
    now = [0]
    monitor = Monitor(30, clock=lambda: now[0])
    assert monitor.trouble() == "starting"
    monitor.beat()
    now[0] = 30
    assert monitor.trouble() is None
    now[0] = 31
    assert monitor.trouble() == "stuck: no step has finished for 31 s"


def test_a_port_that_was_asked_for_must_be_free():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with serve(Monitor(30), "127.0.0.1", port, or_any_port=True) as url:
            assert not url.endswith(f":{port}")
        with pytest.raises(VPlatoonError, match="--http-port"):
            serve(Monitor(30), "127.0.0.1", port, or_any_port=False).__enter__()


def test_the_log_leaves_out_an_exceptions_text_and_control_characters():
    plate = "KX-17"
    try:
        raise KeyError(plate)
    except KeyError:
        record = logging.LogRecord("x", 40, "", 0, "site %s", ("a\x1b[2J",), sys.exc_info())
    text = _Formatter().format(record)
    assert text.startswith("site a\\x1b[2J\n")
    assert text.endswith("KeyError")
    assert plate not in text
