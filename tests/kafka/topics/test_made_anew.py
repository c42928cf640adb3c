"""Topics that are deleted, or deleted and created again, while the workers run or are stopped."""

import json
from contextlib import closing

import pytest

from tests.kafka.harness import Service, assert_gapless, wait_until
from tests.kafka.scenes import convoy, letters, named, through

pytestmark = pytest.mark.usefixtures("one_source")

ONE = "--partitions", 1
ROLES = "sightings", "sites", "alerts", "rejects", "checkpoints"


def mined(service, letter):
    service.publish(named(letter))
    return service.alerts(until=through(letter))


def test_an_input_that_was_refilled_past_the_saved_offset_is_read_from_its_start(service):
    worker = service.worker(*ONE)
    mined(service, "A")
    worker.stop()
    service.delete("sightings")
    service.create(service.connection.topic("sightings"), 1)
    service.publish(*map(named, "BCD"))
    worker = service.worker()
    alerts = service.alerts(until=through("D"))
    assert letters(alerts) == "ABCD"
    assert_gapless(alerts)
    assert "sightings was made anew" in worker.log
    worker.wait_for_metric("topic_breaks_total", 1)


def test_an_input_is_made_anew_with_fewer_partitions_under_two_workers(service):
    with service.admin() as cluster:
        cluster.admin.create_partitions({service.connection.topic("sightings"): 4})
    for worker in [service.worker("--partitions", 2) for _ in range(2)]:
        worker.wait_for_log(r"partitions \[\d, \d\] ")
    service.publish(*map(named, "AB"))
    service.alerts(until=through("B"))
    service.delete("sightings")
    service.create(service.connection.topic("sightings"), 2)
    service.publish(*map(named, "CDE"))
    alerts = service.alerts(until=through("E"))
    assert letters(alerts) == "ABCDE"
    assert_gapless(alerts)
    assert service.rejects() == []


def test_checkpoints_deleted_under_a_worker_come_back_compacted_and_whole(service):
    worker = service.worker("--partitions", 2, "--checkpoint-every", 0.1)
    mined(service, "A")
    service.delete("checkpoints")
    service.publish(named("B"))
    topic = worker.wait_for(lambda: service.topic("checkpoints"), "the topic")
    assert (topic.partitions, topic.configs["cleanup.policy"]) == (2, "compact")
    service.alerts(until=through("B"))
    worker.wait_for_log("checkpoints was made anew")
    worker.stop()
    worker = service.worker()
    assert letters(mined(service, "C")) == "ABC"
    assert "has no checkpoint" not in worker.log
    assert len(service.records("alerts")) == 9


def test_a_worker_waits_while_a_topic_that_another_made_anew_is_unfit(service):
    worker = service.worker(*ONE)
    mined(service, "A")
    service.delete("checkpoints")
    service.create(service.connection.topic("checkpoints"), 1)
    worker.wait_for_log("set cleanup.policy=compact on it")
    status, text = worker.get("/healthz")
    assert (status, "cleanup.policy=delete" in text) == (503, True)
    service.configure("checkpoints", cleanup_policy="compact")
    assert letters(mined(service, "B")) == "AB"
    worker.wait_for(lambda: worker.get("/healthz")[0] == 200)


def test_a_worker_outlives_the_deletion_of_all_its_topics(service):
    worker = service.worker(*ONE)
    mined(service, "A")
    service.delete(*ROLES)
    worker.wait_for(lambda: worker.log.count("was made anew") == len(ROLES))
    alerts = mined(service, "B")
    assert (letters(alerts), [alert.seq for alert in alerts]) == ("B", [4, 5, 6])
    assert "alerts that a subscriber had not read are lost" in worker.log


@pytest.mark.parametrize("reset", [False, True], ids=["same options", "after a reset"])
def test_no_new_alert_passes_for_a_repeat_once_the_checkpoints_are_lost(service, reset):
    pairs = [each for n, c in enumerate("PQRS") for each in convoy(n * 100, names=[c, c + "2"])]
    worker = service.worker(*ONE, "-m", 2)
    service.publish(pairs)
    service.alerts()
    worker.stop()
    options = (*ONE, "-m", 3, "--reset") if reset else (*ONE, "-m", 2)
    worker = service.worker(*options)
    mined(service, "A")
    worker.stop()
    service.delete("checkpoints")
    service.worker(*options)
    alerts = mined(service, "B")
    # Mined with other options, the pairs' run is shorter, and so `seq` falls.
    assert letters(alerts) == ("PQRSAAB" if reset else "PQRSAB")
    assert len({dict(each.headers)["epoch"] for each in service.records("alerts")}) == 1 + reset


def test_a_lane_that_lost_its_checkpoint_ends_up_with_the_workers_options(service):
    service.worker(*ONE).ready().stop()
    service.worker("-m", 4, "--reset").ready().stop()
    service.delete("checkpoints")
    worker = service.worker(*ONE).ready()
    worker.wait_for(lambda: sum(b"Restart" in each.value for each in service.records("sites")) == 2)
    assert letters(mined(service, "A")) == "A"


def test_sightings_that_were_lost_with_the_sites_topic_are_named(service, tmp_path):
    for letter in "AB":
        worker = service.worker(*ONE, "--checkpoint-every", 3600)
        mined(service, letter)
        worker.stop()
    # With its last checkpoint torn, the lane has yet to mine B, which ingest has passed on.
    last = [
        each for each in service.records("checkpoints") if each.key[:4] == b"lane" and each.value
    ]
    with service.producer() as producer:
        producer.send(last[-1].topic, b"torn", last[-1].key).get()
    service.delete("sites")

    assert "start with --partitions at its old number" in service.worker().refusal(2)
    service.delete("sites")
    worker = service.worker(*ONE)
    assert letters(mined(service, "C")) == "ABC"
    (reject,) = wait_until(service.rejects, "the reject")
    assert reject["where"] == f"{service.connection.topic('sightings')}[0]@2-3"
    assert f"input is lost: {reject['detail']}" in worker.log
    assert json.loads(service.records("sightings")[2].value)[0]["object"] == "B1"

    again = Service(service.connection.broker, f"{service.connection.prefix}-again", tmp_path / "2")
    with closing(again):
        again.worker("--input-topic", service.connection.topic("sightings"))
        assert letters(again.alerts(until=through("C"))) == "ABC"
