"""What goes wrong around a worker: a bug in it, a broker that is away, a topic that changes."""

import json
from contextlib import closing

import pytest

from tests.kafka.harness import (
    Service,
    assert_gapless,
    by_camera,
    closed,
    ends,
    rows_of,
    wait_until,
)
from tests.kafka.scenes import answer, city, convoy
from vplatoon.table import SightingTable
from vplatoon_stream.client.publisher import Publisher
from vplatoon_stream.worker.tasks.ingest import MAX_RECORD_BYTES


def test_a_consumer_that_is_closed_while_it_waits_for_the_broker_does_no_harm(service):
    # So that there are checkpoints, which are read by a consumer of their own.
    service.worker().ready().stop()
    worker = service.faulty_worker("waiting_fetch").ready()
    worker.stop()
    assert "Traceback" not in worker.log
    assert "Unclosed" not in worker.log


def test_an_agent_that_fails_is_not_restarted_past_its_batch(service):
    with Publisher(service.connection) as publisher:
        publisher.send(convoy())
        publisher.end()
    faulty = service.faulty_worker("bug")
    assert faulty.process.wait() == 1
    assert "unexpected KeyError; no input was passed over" in faulty.log
    assert "'ann'" not in faulty.log
    assert service.records("alerts") == []
    service.worker()
    assert closed(service.alerts()) == answer(SightingTable.of(convoy()))


@pytest.mark.parametrize("own_kafka", [{"log.cleaner.backoff.ms": 100}], indirect=True)
def test_compacted_checkpoints_open_and_health_follows_the_broker(own_kafka, prefix, tmp_path):
    table = city(6000)
    # With this lateness, no pause in the test is long enough to count as a quiet feed.
    options = "--checkpoint-every", 0.1, "--partitions", 1, "--lateness", 600
    with closing(Service(own_kafka.address, prefix, tmp_path)) as service:
        eager = {"cleanup_policy": "compact", "segment_ms": 100, "min_cleanable_dirty_ratio": 0}
        service.create(service.connection.topic("checkpoints"), 1, **eager)
        worker, sent = service.worker(*options), 0

        def is_compacted():
            offsets = [record.offset for record in service.records("checkpoints")]
            return offsets and len(offsets) < 0.8 * offsets[-1]

        with Publisher(service.connection) as publisher:
            while sent < 1500 or not is_compacted():
                assert sent < 5000, "Kafka did not compact the topic"
                count = 500 if sent < 1500 else 25
                publisher.send(table.take(slice(sent, sent := sent + count)))
                worker.wait_for_metric("sightings_total", sent)
        assert worker.get("/healthz") == (200, "ok\n")
        assert "GroupCoordinatorNotAvailableError" not in worker.log

        own_kafka.kill()
        worker.wait_for(lambda: worker.get("/healthz")[0] == 503, "the health check to fail")
        assert worker.get("/healthz")[1].startswith("stuck: ")
        own_kafka.start()
        worker.wait_for(lambda: worker.get("/healthz")[0] == 200, "the health check to pass")

        worker.stop()
        earlier = [record.value for record in service.records("alerts")]
        service.worker(*options).ready()
        with Publisher(service.connection) as publisher:
            publisher.send(table.take(slice(sent, None)))
            publisher.end()
        alerts, records = service.alerts(), service.records("alerts")
    assert closed(alerts) == answer(table)
    # The second worker went on from the checkpoint, so it repeated nothing.
    assert earlier
    assert {record.value for record in records[len(earlier) :]}.isdisjoint(earlier)


def test_a_reset_onto_another_topic_reads_it_from_its_start(service):
    other, before, after = f"{service.connection.prefix}-other", city(3000), city(500, seed=2)
    service.create(other, 2)
    service.load(other, list(by_camera(rows_of(after), partitions=2)))
    worker = service.worker()
    with Publisher(service.connection) as publisher:
        publisher.send(before)
    worker.wait_for_metric("sightings_total", len(before))
    worker.stop()
    service.worker("--input-topic", other, "--reset")
    with Publisher(service.connection, topic=other) as publisher:
        publisher.end()
    alerts = service.alerts(until=ends(2))
    assert closed(alerts) == sorted(answer(before) + answer(after))
    assert_gapless(alerts)
    assert service.rejects() == []


def test_a_record_past_the_size_limit_is_rejected_and_one_within_it_is_mined(service):
    topic, room = service.connection.topic("sightings"), 2 * MAX_RECORD_BYTES
    service.create(topic, 1, max_message_bytes=room)
    rows = [{"object": s.object, "camera": s.camera, "enter": s.enter} for s in convoy()]
    with service.producer(max_request_size=room) as producer:
        for size in (MAX_RECORD_BYTES + 1, MAX_RECORD_BYTES):
            producer.send(topic, json.dumps(rows).encode().ljust(size)).get()
        producer.send(topic, b'{"type": "end"}').get()
    service.worker()
    assert closed(service.alerts()) == answer(SightingTable.of(convoy()))
    (reject,) = wait_until(service.rejects, "the reject")
    assert reject["detail"] == "the record has 8,388,609 bytes; the limit is 8,388,608"
    assert reject["where"] == f"{topic}[0]@0"
