"""The remedies in docs/runbook.md that no other test follows."""

import json
import re

from tests.kafka.harness import wait_until
from tests.kafka.scenes import convoy, letters, named, through
from vplatoon_stream.client.publisher import Publisher


def test_other_keys_are_read_after_a_reset_with_columns(service):
    def send(letter):
        rows = [{"who": s.object, "where": s.camera, "when": s.enter} for s in named(letter)]
        with Publisher(service.connection) as publisher:
            publisher.send_record(json.dumps(rows).encode())
            publisher.end()

    worker = service.worker("--partitions", 1).ready()
    send("A")
    assert "object" in wait_until(service.rejects, "the rejects")[0]["detail"]
    worker.stop()
    service.worker("--columns", "object=who,camera=where,enter=when", "--reset")
    send("B")
    assert letters(service.alerts(until=through("B"))) == "B"


def test_the_lateness_that_the_log_advises_keeps_the_sightings(service, one_source):
    uploads = convoy(start=1100, cameras=20, names=["A1", "A2", "A3"]) + named("B")
    worker = service.worker("--partitions", 1)
    service.publish(uploads)
    assert letters(service.alerts()) == "A"
    advice = worker.wait_for_log("were late.*")[0]
    assert "--repair" in advice
    worker.stop()
    service.worker("--lateness", re.search(r"--lateness (\d+)", advice)[1], "--reset")
    service.publish(uploads)
    assert sorted(letters(service.alerts(until=through("B")))) == list("AAB")


def test_a_transaction_that_was_left_open_holds_the_input_up_until_its_timeout(service):
    service.create(topic := service.connection.topic("sightings"), 1)
    worker = service.worker("--partitions", 1).ready()
    with service.producer(transactional_id=topic, transaction_timeout_ms=3000) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(topic, b"never committed").get()
        service.publish(named("A"))
        assert letters(service.alerts()) == "A"
    worker.wait_for_metric("records_total", 1)
    assert service.rejects() == []
