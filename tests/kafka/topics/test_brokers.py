"""Brokers that are not up yet, too few replicas, and a node that is down."""

from contextlib import closing

from kafka import TopicPartition

from tests.conftest import start
from tests.kafka.harness import Service, wait_until
from tests.kafka.scenes import letters, named


def test_a_worker_that_starts_before_its_broker_waits_and_says_so(unstarted, prefix, tmp_path):
    with closing(Service(unstarted.address, prefix, tmp_path)) as service:
        worker, impatient = service.worker(), service.worker()
        for each in (worker, impatient):
            each.wait_for_log("waiting for Kafka: .*nothing listens there")
        status, text = worker.get("/healthz")
        assert (status, text.startswith("waiting: cannot connect to Kafka")) == (503, True)
        impatient.stop()
        start(unstarted)
        service.publish(named("A"))
        assert letters(service.alerts()) == "A"
        worker.wait_for(lambda: worker.get("/healthz")[0] == 200)


def test_too_few_replicas_are_refused_and_a_partition_that_is_down_is_named(
    three_brokers, prefix, tmp_path
):
    with closing(Service(three_brokers.address, prefix, tmp_path)) as service:
        service.publish(named("A"))
        service.subscriber().close()
        refusal = service.worker("--replication", 3).refusal(2)
        for role in ("sightings", "alerts"):
            assert f"{role} has a replication factor of 1, not the 3 of --replication" in refusal

        three_brokers.nodes[2].stop()
        waiting = service.worker()
        waiting.wait_for_log(r"partitions \[.*\] have no leader, since their only replica is down")
        waiting.stop()
        three_brokers.nodes[2].start()

        # The two remedies. The first is the request that kafka-reassign-partitions.sh makes.
        places = [TopicPartition(service.connection.topic("sightings"), n) for n in range(6)]
        with service.admin() as cluster:
            cluster.admin.alter_partition_reassignments({each: [1, 2, 3] for each in places})
            wait_until(lambda: not cluster.admin.list_partition_reassignments(), "the replicas")
        service.delete("alerts")
        service.worker("--replication", 3).ready()
        assert letters(service.alerts()) == "A"
        alerts = service.topic("alerts")
        assert (alerts.replicas, alerts.configs["min.insync.replicas"]) == (3, "2")
