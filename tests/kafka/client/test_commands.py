"""The options of `alerts`, `publish` and `replay`, secure connections, and what goes wrong."""

import json
import re
import socket
import sys
import time
from contextlib import ExitStack

import msgspec
import pytest

from tests.inputs.scenes import messages, scene
from tests.kafka.client.records import write
from tests.kafka.harness import Service, closed
from tests.kafka.scenes import answer, convoy
from vplatoon.model import (
    ClosedAlert,
    EndAlert,
    OverloadAlert,
    PlatoonAlert,
    RetractedAlert,
    Sighting,
)
from vplatoon.table import SightingTable
from vplatoon_stream import Connection, Publisher
from vplatoon_stream.main import run

COMMANDS = [["worker"], ["check"], ["alerts"], ["publish"], ["replay", "-"]]


@pytest.fixture
def pipe_in(monkeypatch, tmp_path):
    """A standard input with a descriptor, like the real one."""
    with ExitStack() as files:

        def give(data):
            (tmp_path / "stdin").write_bytes(data)
            monkeypatch.setattr(sys, "stdin", files.enter_context((tmp_path / "stdin").open()))

        yield give


def as_csv(sightings):
    rows = (f"{each.object},{each.camera},{each.enter}\n" for each in sightings)
    return ("object,camera,enter\n" + "".join(rows)).encode()


def sent(service):
    """The values on the input topic, and the sites that were ended."""
    values = [record.value for record in service.records("sightings")]
    markers = [value for value in values if value.startswith(b'{"type":"end"')]
    sites = {json.loads(marker)["site"] for marker in markers}
    return [value for value in values if value not in markers], sites


def groups_and_routes(platoons):
    return sorted((found.objects, found.route) for found in platoons)


def test_alerts_filters_and_reports_an_overload(service, capsys):
    def platoon(objects, route):
        return "id", tuple(objects), tuple(route), 1.0, 2.0, ((1.0, 2.0),) * len(route)

    alerts = [
        PlatoonAlert(1, "a", 1, 5.0, *platoon("xy", "pq"), ()),
        ClosedAlert(1, "a", 2, 5.0, *platoon("xy", "pq")),
        ClosedAlert(1, "a", 3, 5.0, *platoon("yz", "qr")),
        EndAlert(1, "a", 4, 5.0),
        OverloadAlert(1, "b", 5, 5.0, "p", 1.0, 2.0, 99),
        EndAlert(1, "b", 6, 5.0),
    ]
    service.create(service.connection.topic("alerts"))
    service.load(service.connection.topic("alerts"), [(0, msgspec.json.encode(a)) for a in alerts])

    def shown(*options):
        status = run(["alerts", "--from-start", "--until-end", *service.flags, *options])
        return status, [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    for options, status, numbers in [
        ([], 3, [1, 2, 3, 4, 5, 6]),
        (["--site", "a", "--only", "new"], 0, [1, 4]),
        (["--site", "a", "--object", "z", "--object", "w"], 0, [3, 4]),
        (["--site", "a", "--object", "y", "--camera", "p", "--only", "closed"], 0, [2, 4]),
    ]:
        result, lines = shown(*options)
        assert (result, [line["seq"] for line in lines]) == (status, numbers)
    assert "formed" in [line["type"] for line in shown("--site", "a", "--incidents")[1]]
    assert shown("--incidents", "--only", "new") == (2, [])


def test_publish_sends_lines_of_json_as_they_are(service, pipe_in, capsys):
    row = b'"object": 1, "camera": "c", "enter": 5'
    lines = [b'{%s, "Site": "north"}' % row, b"junk", b'[{%s, "site": 7}]' % row]
    pipe_in(b"\r\n\n".join([lines[0], b"x" * 2_000_000, *lines[1:]]))
    assert run(["publish", "--end", *service.flags]) == 0
    assert sent(service) == (lines, {"north", "7"})
    assert "invalid at line 3: the line has more than" in capsys.readouterr().err


def test_publish_reads_a_table_itself(service, pipe_in):
    pipe_in(as_csv(convoy()))
    assert run(["publish", *service.flags]) == 0
    values, ended = sent(service)
    rows = [row for value in values for row in msgspec.json.decode(value, type=list[Sighting])]
    assert (rows, ended) == (convoy(), set())


def test_replay_keeps_the_pace_that_it_is_given(service, tmp_path):
    path = tmp_path / "slow.csv"
    path.write_bytes(as_csv(Sighting("x", "c", enter) for enter in (100, 0, 50)))
    started = time.monotonic()
    assert run(["replay", str(path), "--speed", "100", "--site", "s", *service.flags]) == 0
    assert time.monotonic() - started >= 1
    values, ended = sent(service)
    assert [row["enter"] for value in values for row in json.loads(value)] == [0, 50, 100]
    assert ended == {"s"}


def test_deepstream_on_its_own_topic_survives_a_restart_in_the_middle_of_passes(service, pipe_in):
    topic, frames = f"{service.connection.prefix}-deepstream", messages("deepstream", scene())
    service.create(topic, 2, compression_type="lz4")
    options = "--input-topic", topic, "--input-format", "deepstream", "--site", "north"
    half = len(frames) // 2 + 1
    worker = service.worker(*options)
    pipe_in(b"\n".join(frames[:half]))
    assert run(["publish", "--input-topic", topic, *service.flags]) == 0
    worker.wait_for_metric("records_total", half)
    worker.stop()
    worker = service.worker(*options)
    pipe_in(b"\n".join(frames[half:]))
    assert run(["publish", "--input-topic", topic, "--end", *service.flags]) == 0
    found = closed(service.alerts(sites=["north"]))
    assert groups_and_routes(found) == groups_and_routes(answer(SightingTable.of(scene())))
    worker.wait_for_metric("sightings_total", len(scene()))


def test_with_pseudonyms_no_plate_is_written_or_logged(service, tmp_path):
    plates, key = ["PLATEONE", "PLATETWO", "PLATETHREE"], tmp_path / "key"
    key.write_text("a long and secret key, for tests")
    worker = service.worker("--pseudonymise", "--key-file", key, "--partitions", 1).ready()
    with Publisher(service.connection) as publisher:
        publisher.send(convoy(names=plates) + convoy(1100, names=plates[:1], cameras=50))
        publisher.send(Sighting(plates[0], "c0", 5))
        publisher.send_record(b'{"object": "PLATEONE", "camera": "c0", "enter": "PLATETWO"}')
        publisher.send_record(b'{"object": "PLATEONE", ')
    worker.wait_for_metric("rejects_total", 3)
    (found,) = service.alerts(until=len)
    worker.stop()
    assert len(found.objects) == 3
    stored = service.checkpoints()
    assert any(found.objects[0].encode() in checkpoint.state for checkpoint in stored)
    written = [r.value for role in ("sites", "alerts", "rejects") for r in service.records(role)]
    everything = b" ".join([*written, *map(msgspec.msgpack.encode, stored), worker.log.encode()])
    assert b"PLATE" not in everything
    assert b"secret" not in everything


def test_the_whole_service_works_over_tls_with_sasl(kafka, prefix, tmp_path, capsys, monkeypatch):
    secure = Service(kafka.tls_address, prefix, tmp_path)
    secure.flags += ["--tls-ca", str(kafka.ca_file), "--sasl-user", kafka.user]
    (tmp_path / "in.csv").write_bytes(as_csv(convoy()))
    try:
        worker = secure.worker("--sasl-password-file", kafka.password_file).ready()
        monkeypatch.setenv("VPLATOON_SASL_PASSWORD", kafka.password)
        assert run(["replay", str(tmp_path / "in.csv"), *secure.flags]) == 0
        scram = "--sasl-mechanism", "scram-sha-512"
        assert run(["alerts", "--from-start", "--until-end", *scram, *secure.flags]) == 0
        worker.stop()
    finally:
        secure.close()
    out, err = capsys.readouterr()
    assert '"type":"closed"' in out
    assert kafka.password not in out + err


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_a_wrong_password_or_no_broker_is_one_clear_line(kafka, command, capsys, monkeypatch):
    monkeypatch.setenv("VPLATOON_SASL_PASSWORD", "not-the-password")
    login = ["--broker", kafka.tls_address, "--sasl-user", kafka.user]
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for options, cause in [
            ([*login, "--tls-ca", str(kafka.ca_file)], "it refused the user name or password"),
            ([*login, "--tls"], "its certificate is not trusted"),
            (["--broker", kafka.tls_address], "without TLS"),
            (["--broker", f"127.0.0.1:{unused.getsockname()[1]}"], "nothing listens there"),
        ]:
            if command == ["worker"] and cause == "nothing listens there":
                continue  # It waits for a broker that is not up yet.
            assert run([*command, *options]) == 1
            (line,) = (each for each in capsys.readouterr().err.splitlines() if "INFO" not in each)
            assert cause in line
            assert "not-the-password" not in line


def test_an_input_topic_that_does_not_exist_is_not_created(service, capsys):
    assert run(["worker", "--input-topic", "misspelt", *service.flags]) == 1
    assert "there is no topic misspelt" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--broker", "no-port"], "HOST:PORT"),
        (["--broker", "me:hunter2@127.0.0.1:1"], "HOST:PORT"),
        (["--prefix", "a b"], "the prefix"),
        (["--sasl-user", "me"], "VPLATOON_SASL_PASSWORD"),
        (["--tls-ca", __file__], "PEM"),
    ],
)
def test_options_that_cannot_work_are_refused_before_connecting(options, words, capsys):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert run(["alerts", "--broker", f"127.0.0.1:{unused.getsockname()[1]}", *options]) == 2
    error = capsys.readouterr().err
    assert words in error
    assert "hunter2" not in error


def test_a_connection_does_not_show_its_password():
    assert "hunter2" not in repr(Connection(sasl_user="me", sasl_password="hunter2"))


def test_alerts_shows_the_retraction_of_what_it_showed_in_every_format(service, capsys):
    def platoon(id, objects):
        return id, tuple(objects), ("p",), 1.0, 2.0, ((1.0, 2.0),)

    write(
        service,
        ClosedAlert(1, "a", 1, 5.0, *platoon("mine", "xy")),
        ClosedAlert(1, "a", 2, 5.0, *platoon("theirs", "vw")),
        ClosedAlert(1, "a", 3, 5.0, *platoon("also-theirs", "uv")),
        RetractedAlert(1, "a", 4, 6.0, ("mine", "theirs", "from-before")),
        RetractedAlert(1, "a", 5, 6.0, ("also-theirs",)),
        EndAlert(1, "a", 6, 7.0),
    )

    def retractions(*options):
        command = ["alerts", "--from-start", "--until-end", "--site", "a", *service.flags]
        assert run([*command, *options]) == 0
        return [line for line in capsys.readouterr().out.splitlines() if "retracted" in line]

    assert len(retractions()) == len(retractions("--only", "closed")) == 2
    for format in "jsonl", "csv", "table":
        (line,) = retractions("--object", "x", "--only", "closed", "--format", format)
        assert re.findall("mine|theirs|from-before", line) == ["mine", "from-before"]
