"""Many sites on one lane."""

import json

from tests.kafka.harness import closed, ends
from tests.kafka.scenes import convoy
from vplatoon_stream.client.publisher import Publisher


def test_sites_that_have_ended_leave_room_for_a_new_one(service):
    service.create(topic := service.connection.topic("sightings"), 1)
    records = [
        (0, json.dumps({"site": f"junk-{number}", **rest}).encode())
        for number in range(1000)
        for rest in ({"object": "x", "camera": "c", "enter": 1}, {"type": "end"})
    ]
    service.load(topic, records)
    with Publisher(service.connection) as publisher:
        publisher.send(convoy(site="new"))
        publisher.end("new")
    service.worker("--partitions", 1)
    assert len(closed(service.alerts(until=ends(1001)))) == 1
    assert service.rejects() == []


def test_the_count_of_overloads_survives_a_reset(service):
    jam = convoy(cameras=6, names=[f"car-{number}" for number in range(30)])
    worker = service.worker("--partitions", 1, "--work-limit", 1)
    service.publish(jam)
    overloads = [alert.type for alert in service.alerts()].count("overload")
    assert overloads
    worker.stop()
    worker = service.worker("--reset")
    service.publish(convoy())
    service.alerts(until=ends(2))
    worker.wait_for_metric("sightings_total", len(jam) + 9)
    assert worker.metric("overloads_total") == overloads
