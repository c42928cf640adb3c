"""`vplatoon alerts --webhook`, against a receiver on loopback."""

import json
import signal
import subprocess
import sys

import msgspec
import pytest

from tests.kafka.client.records import alert, end, event, publish_incidents, write
from tests.kafka.client.servers import serving
from tests.kafka.harness import PATIENCE, wait_until
from vplatoon_stream.main import run


class Receiver:
    """Answers the posts with `statuses` in turn, and then with 204. None hangs up."""

    def __init__(self, *statuses):
        self.statuses, self.tried, self.taken = list(statuses), [], []

    def __call__(self, headers, body):
        status = self.statuses.pop(0) if self.statuses else 204
        self.tried.append(headers)
        if status == 204:
            self.taken.append(json.loads(body))
        return status and (status, b"" if status == 204 else b"no\x1b", {"Location": "/elsewhere"})


def as_json(*values):
    return json.loads(msgspec.json.encode(values))


def posting(service, url, *options):
    usual = "--from-start", "--until-end", "--site", "a"
    return ["alerts", "--webhook", url, *usual, *service.flags, *options]


def test_each_incident_is_posted_in_order_until_it_is_taken(service, tmp_path, capsys, caplog):
    news = [event("formed"), event("formed", 1, id="dull"), event("ended"), end(9)]
    publish_incidents(service, *enumerate(news, 1))
    (token := tmp_path / "token").write_text("open-sesame\n")
    with serving(receiver := Receiver(204, 503, None, 204, 429)) as url:
        assert (
            run(posting(service, url, "--min-score", "6", "--webhook-token-file", str(token))) == 0
        )
    assert receiver.taken == as_json(news[0], *news[2:])
    keys = [headers["Idempotency-Key"] for headers in receiver.tried]
    assert [keys.index(key) for key in keys] == [0, 1, 1, 1, 4, 4]
    assert receiver.tried[0]["Authorization"] == "Bearer open-sesame"
    assert receiver.tried[0]["Content-Type"] == "application/json"
    out, err = capsys.readouterr()
    assert "it answered 503, no; trying again" in caplog.text
    assert out == ""
    assert "secret-path" not in err + caplog.text


@pytest.mark.parametrize("status", [404, 302])
def test_a_refusal_stops_it_and_the_same_command_goes_on_from_there(service, status, capsys):
    write(service, alert(1), alert(2), end(3))
    with serving(receiver := Receiver(204, status)) as url:
        assert run(posting(service, url)) == 1
        assert f"it answered {status}" in capsys.readouterr().err
        assert run(posting(service, url)) == 0
    assert receiver.taken == as_json(alert(1), alert(2), end(3))


def test_stopped_while_the_receiver_is_down_it_loses_and_repeats_nothing(service):
    write(service, alert(1), alert(2), end(3))
    with serving(receiver := Receiver(204, *[500] * 1000)) as url:
        command = [sys.executable, "-m", "vplatoon_stream.main", *posting(service, url)]
        with subprocess.Popen(command) as process:
            try:
                wait_until(lambda: len(receiver.tried) >= 2, "the second post")
            finally:
                process.send_signal(signal.SIGTERM)
            assert process.wait(PATIENCE) == 0
        receiver.statuses.clear()
        assert run(posting(service, url)) == 0
    assert receiver.taken == as_json(alert(1), alert(2), end(3))


@pytest.mark.parametrize(
    "url", ["", "127.0.0.1/x", "ftp://127.0.0.1/", "http://me:hunter2@127.0.0.1/", "http://[::1/"]
)
def test_what_is_no_url_is_refused_and_not_quoted(service, url, capsys):
    assert run(posting(service, url)) == 2
    error = capsys.readouterr().err
    assert "--webhook must" in error
    assert "hunter2" not in error
