"""Records that other producers write, read by a worker with no input options."""

import json

from tests.kafka.scenes import convoy, letters, named

END = b'{"type": "end", "site": "%s"}'


def test_schema_registry_framing_is_read_and_tombstones_are_counted(service, one_source):
    rows = [{"object": s.object, "camera": s.camera, "enter": s.enter} for s in named("A")]
    values = [None, *(b"\0\0\0\0\7" + json.dumps(row).encode() for row in rows), None]
    worker, topic = service.worker("--partitions", 1), service.connection.topic("sightings")
    with service.producer() as producer:
        for value in [*values, END % b"default"]:
            producer.send(topic, value, b"key").get()
    assert letters(service.alerts()) == "A"
    assert service.rejects() == []
    worker.wait_for_metric("skipped_total", 2)


def test_a_date_a_capitalised_key_and_a_padded_id_mean_what_they_do_in_a_file(service, one_source):
    rows = [
        {"object": f" {s.object} ", "camera": s.camera, "enter": f"08:00:0{s.enter:.0f}"}
        | {"date": "2026-03-02", "Site": "north"}
        for s in convoy(start=1)
    ]
    values = [*(json.dumps(row).encode() for row in rows), END % b"north", END % b"default"]
    service.load(service.connection.topic("sightings"), [(0, value) for value in values])
    service.worker("--partitions", 1)
    found = [(a.site, a.objects, a.start) for a in service.alerts() if a.type == "closed"]
    assert found == [("north", ("ann", "bob", "cy"), 1772438401)]
