"""What an operator meets: restarts, quiet feeds, expiry, small limits and changed options."""

import json

from kafka import TopicPartition

from tests.kafka.harness import assert_gapless, closed, ends, wait_until
from tests.kafka.scenes import answer, city, convoy
from vplatoon.table import SightingTable
from vplatoon_stream.client.publisher import Publisher


def types(alerts):
    return [alert.type for alert in alerts]


def test_sigterm_checkpoints_and_leaves_and_a_torn_checkpoint_falls_back(service):
    table, group = city(6000), f"{service.connection.prefix}.workers"
    options = "--checkpoint-every", 3600, "--session-timeout", 60, "--partitions", 1
    with Publisher(service.connection) as publisher:
        for part in (slice(2000), slice(2000, 4000)):
            worker = service.worker(*options)
            publisher.send(table.take(part))
            publisher.flush()
            worker.wait_for_metric("accepted", part.stop)
            worker.wait_for(lambda worker=worker: worker.metric("alerts_total"), "an alert")
            worker.stop()
            with service.admin() as cluster:
                assert cluster.admin.describe_groups([group])[group]["members"] == []
        numbers = [json.loads(record.value)["seq"] for record in service.records("alerts")]
        assert len(numbers) == len(set(numbers)) > 0

        stored = service.records("checkpoints")
        last = [each for each in stored if each.key.startswith(b"lane") and each.value][-1]
        with service.producer() as producer:
            producer.send(last.topic, last.value[:-9], last.key, partition=last.partition).get()
        worker = service.worker(*options)
        publisher.send(table.take(slice(4000, None)))
        publisher.end()
    alerts = service.alerts()
    assert closed(alerts) == answer(table)
    assert_gapless(alerts)
    assert "is torn; going back to the one before" in worker.log
    worker.wait_for_metric("accepted", 6000)


def test_other_parameters_are_refused_until_reset(service):
    first = service.worker()
    with Publisher(service.connection) as publisher:
        publisher.send(convoy())
        first.wait_for_metric("sightings_total", 9)
        refused = service.worker("-m", 2)
        assert refused.process.wait() == 2
        assert "made with -m 3, not 2" in refused.log
        assert "--reset" in refused.log
        too_early = service.worker("-m", 2, "--reset")
        assert too_early.process.wait() == 2
        assert "needs all workers stopped" in too_early.log
        first.kill()
        service.worker("-m", 2, "--reset").ready()
        publisher.send(convoy(names=["dee", "eve"]))
        publisher.end()
    alerts = service.alerts(until=ends(2))
    assert [found.objects for found in closed(alerts)] == [("ann", "bob", "cy"), ("dee", "eve")]
    assert_gapless(alerts)


def test_a_quiet_feed_is_mined_and_closed_the_same_way_after_a_crash(service):
    options = "--lateness", 1, "--max-gap", 2, "--eps", 1, "--checkpoint-every", 3600
    worker = service.worker(*options).ready()
    with Publisher(service.connection) as publisher:
        publisher.send(convoy())
        assert types(service.alerts(until=lambda alerts: len(alerts) == 2)) == ["platoon", "closed"]
        publisher.send(convoy(start=900, cameras=10))
        wait_until(lambda: len(service.rejects()) == 30, "the rejects")
        worker.wait_for_log(r"--lateness \d+")
        assert worker.get("/healthz") == (200, "ok\n")
        worker.kill()
        worker = service.worker(*options)
        worker.wait_for_metric("rejects_total", 30, reason="late")
    values = [record.value for record in service.records("alerts")]
    assert values == values[:2] * 2
    assert (len(service.records("rejects")), len(service.rejects())) == (60, 30)
    assert not any(name in each.log for each in service.workers for name in ('"ann"', "bob"))


def test_input_that_expired_is_reported(service):
    topic = service.connection.topic("sightings")
    service.worker("--partitions", 1).ready().stop()
    with Publisher(service.connection) as publisher:
        for start in (1000, 2000, 3000):
            publisher.send(convoy(start))
        publisher.end()
    with service.admin() as cluster:
        cluster.admin.delete_records({TopicPartition(topic, 0): 2})
    worker = service.worker()
    assert closed(service.alerts()) == answer(SightingTable.of(convoy(3000)))
    (reject,) = service.rejects()
    assert reject["detail"] == "2 records expired before they were read"
    assert reject["where"] == f"{topic}[0]@0-1"
    assert reject["detail"] in worker.log
    worker.wait_for_metric("expired_records_total", 2)


def test_alerts_parcels_and_checkpoints_bigger_than_a_record_get_through(service):
    for role in ("alerts", "sites", "rejects"):
        service.create(service.connection.topic(role), 1, max_message_bytes=2000)
    checkpoints = service.connection.topic("checkpoints")
    service.create(checkpoints, 1, max_message_bytes=2000, cleanup_policy="compact")
    sightings = convoy(cameras=8, names=[f"{letter * 200}" for letter in "abcdefghijkl"])
    worker = service.worker()
    with Publisher(service.connection) as publisher:
        publisher.send(sightings[:50])
        publisher.send_record(b"\x00" * 50_000)
        worker.wait_for_metric("sightings_total", 50)
        worker.stop()
        service.worker()
        publisher.send(sightings[50:])
        publisher.end()
    assert closed(service.alerts()) == answer(SightingTable.of(sightings))
    assert json.loads(service.records("alerts")[0].value)["type"] == "part"
    assert [reject["reason"] for reject in service.rejects()] == ["invalid"]


def test_a_partition_that_is_added_to_the_input_is_read(service):
    topic = service.connection.topic("sightings")
    service.create(topic, 1)
    service.worker().ready()
    with service.admin() as cluster:
        cluster.admin.create_partitions({topic: 3})
        wait_until(lambda: cluster.topic(topic).partitions == 3, "the partitions")
    values = [
        json.dumps({"object": s.object, "camera": s.camera, "enter": s.enter}) for s in convoy()
    ]
    service.load(topic, [(2, value.encode()) for value in [*values, '{"type": "end"}']])
    assert closed(service.alerts()) == answer(SightingTable.of(convoy()))
