"""What a file gives `mine`, the same records give a worker on Apache Kafka."""

import json
import re
import sys

import msgspec

from tests.cli.running import command
from tests.inputs.cases import CASES
from tests.inputs.layouts import PLATES, frigate_mqtt, records_of
from tests.kafka.harness import assert_gapless, ends
from vplatoon_stream.client.publisher import Publisher

#: One worker serves nearly all the samples: these options change the right result of none.
SHARED = ["-m", 2, "--plate-label", "lpd"]
REGISTRY_HEADER = b"\0\0\0\0\x2a"


def records_in(path):
    """The messages of a sample, a record each, as their sender would write them."""
    data = path.read_bytes()
    if path.suffix == ".xml":
        return re.findall(rb"(?s)<EventNotificationAlert>.*?</EventNotificationAlert>", data)
    if path.suffix == ".json":
        return re.split(rb"(?<=\n})\n(?=\{)", data)
    return [data] if path.suffix == ".pb" else data.splitlines()


def runs_of(alerts):
    """The platoons that were closed before each end of the default site."""
    runs = [[]]
    for alert in (alert for alert in alerts if alert.site == "default"):
        if alert.type == "closed":
            runs[-1].append(msgspec.to_builtins(alert))
        elif alert.type == "end":
            runs.append([])
    return runs[:-1]


def send(service, records, end=True):
    with Publisher(service.connection) as publisher:
        for record in records:
            publisher.send_record(record)
        if end:
            publisher.end()


def test_the_samples(service, monkeypatch):
    cases = [c for name, c in CASES.items() if c.path.is_file() and name != "nested.jsonl"]
    worker, said = service.worker(*SHARED).ready(), []
    with Publisher(service.connection) as publisher:
        for case in cases:
            if case.path.suffix == ".csv":
                with case.path.open() as text:
                    monkeypatch.setattr(sys, "stdin", text)
                    said.append(command("publish", *service.flags, *case.options).err)
            else:
                for record in records_in(case.path):
                    publisher.send_record(record)
                said.append(None)
            publisher.end()
    runs = runs_of(service.alerts(until=ends(len(cases))))
    (reject,) = service.rejects()
    for case, platoons, err in zip(cases, runs, said, strict=True):
        case.check(0, platoons, err or reject["detail"])
    assert "reading format frigate" in worker.log


def test_columns_framing_and_tombstones(service, tmp_path):
    """A record with `Site`, a padded id and a date beside its time is read as in a file."""
    nested = CASES["nested.jsonl"]
    worker = service.worker(*nested.options).ready()
    rows = [json.loads(line)["data"] for line in records_in(nested.path)]
    odd = [
        {"Site": "north", "date": "2026-03-02"}
        | {"data": row | {"camera_id": f" {row['camera_id']} ", "created": f"08:0{n // 3}:0{n}"}}
        for n, row in enumerate(rows)
    ]
    (path := tmp_path / "odd.jsonl").write_text("\n".join(map(json.dumps, odd)))
    with service.producer() as producer:
        for value in [None, *(REGISTRY_HEADER + line for line in records_in(path))]:
            producer.send(service.connection.topic("sightings"), value, b"north")
        producer.flush()
    with Publisher(service.connection) as publisher:
        publisher.end("north")
    send(service, records_in(nested.path))
    alerts = service.alerts(until=ends(2))
    nested.check(0, runs_of(alerts)[0], "")
    (expected,) = command("mine", path, *nested.options).records()
    assert [a.id for a in alerts if a.type == "closed" and a.site == "north"] == [expected["id"]]
    assert (expected["start"], expected["route"][0]) == (1772438400, "elm")
    assert service.rejects() == []
    worker.wait_for_metric("skipped_total", 1)


def test_a_held_plate_survives_a_kill_and_is_let_go_when_the_feed_is_quiet(service):
    updates = [record for record in records_of(frigate_mqtt) if b'"lpr"' in record]
    options = ["--lateness", 0, "--checkpoint-every", 0.2]
    worker = service.worker(*options).ready()
    # The last record is the last vehicle's correction.
    send(service, updates[:-1], end=False)
    worker.wait_for(
        lambda: any(each and b"QX6322C" in each.state for each in service.checkpoints())
    )
    worker.kill()
    send(service, updates[-1:], end=False)
    service.worker(*options)
    alerts = service.alerts(until=lambda seen: any(len(a.objects) == 3 for a in seen))
    assert alerts[-1].objects == PLATES
    assert_gapless(alerts)
    assert service.rejects() == []
