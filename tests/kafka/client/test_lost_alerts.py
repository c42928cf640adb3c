"""Whatever happens to the alerts topic, a subscriber gets each alert or says that it cannot."""

import os
import struct
import time
from contextlib import closing

import pytest
from kafka import TopicPartition, errors

from tests.kafka.client.records import alert, delete, end, make_anew, take, write
from tests.kafka.harness import Service, wait_until
from vplatoon_stream.client.subscription.log import TopicLog


@pytest.fixture
def service(service):
    service.create(service.connection.topic("alerts"), 2)
    return service


def group(service):
    return f"{service.connection.prefix}.subscriber.pager"


def pager(service):
    """A named subscriber that would begin with the next alert, were its name new."""
    return service.subscriber(name="pager", from_start=False)


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_every_codec_is_read(broker, prefix, tmp_path, codec):
    service = Service(broker, prefix, tmp_path)
    service.create(service.connection.topic("alerts"), 1, compression_type=codec)
    alerts = [*(alert(seq, steps=200) for seq in range(1, 300)), end(300)]
    write(service, *alerts)
    assert service.alerts(sites=["a"]) == alerts


def test_new_alerts_under_a_used_seq_are_not_taken_for_repeats(service, caplog):
    old, new = [alert(seq) for seq in (1, 2, 3)], [alert(seq, id="new") for seq in (1, 2)]
    with pager(service) as subscriber:
        write(service, *old, *old[1:], *new, *new, alert(3, id="new"))
        assert take(subscriber, 4)[:5] == [*old, *new]
        assert subscriber.missed == 0
    assert "goes on at seq 1 after 3" in caplog.text


def test_after_a_restart_repeats_are_told_from_new_alerts_by_looking_back(service):
    old = [alert(seq) for seq in range(1, 2500)]
    write(service, *old, end(2500))
    assert len(service.alerts(name="pager", sites=["a"])) == 2500
    write(service, *old[3:], alert(7, id="new"), end(8), end(1, "b"))
    with pager(service) as subscriber:
        assert take(subscriber, 1)[:2] == [alert(7, id="new"), end(8)]
        assert subscriber.repeats == len(old[3:])


def test_an_epoch_may_be_lower_when_a_clock_was_set_back(service):
    write(service, alert(1), alert(2), epoch=b"900")
    write(service, alert(1, id="new"), end(2), end(1, "b"), epoch=b"800")
    assert service.alerts()[2:] == [alert(1, id="new"), end(2), end(1, "b")]


def test_a_topic_made_anew_under_a_stopped_subscriber_is_read_from_its_start(service, caplog):
    with pager(service) as subscriber:
        write(service, alert(1), alert(2))
        take(subscriber, 2)
    make_anew(service, "alerts")
    write(service, alert(4), alert(5), alert(6))
    with pager(service) as subscriber:
        write(service, end(7))
        assert take(subscriber, 1)[0] == alert(4)
        assert subscriber.missed == 1
    assert "was deleted and made anew" in caplog.text


def test_a_topic_made_anew_and_refilled_between_two_polls_is_read_from_its_start(service, caplog):
    new = [alert(seq, "b") for seq in range(1, 6)]
    with pager(service) as subscriber:
        write(service, alert(1), alert(2))
        take(subscriber, 2)
        make_anew(service, "alerts", 2)
        write(service, *new)
        assert take(subscriber, 1) == new
    assert "was deleted and made anew" in caplog.text
    write(service, end(6, "b"))
    assert service.alerts(name="pager") == [end(6, "b")]


def test_a_deleted_topic_is_waited_for_aloud_and_not_made_by_the_subscriber(service, caplog):
    with pager(service) as subscriber:
        delete(service, "alerts")
        deadline = time.monotonic() + 30
        while "alerts has been deleted" not in caplog.text:
            assert not subscriber.poll(0.2)
            assert time.monotonic() < deadline
        service.create(service.connection.topic("alerts"), 1)
        write(service, end(1))
        assert take(subscriber, 1) == [end(1)]
        assert subscriber.problem == ""


def test_alerts_that_expired_unread_are_named(service, caplog):
    with pager(service) as subscriber:
        write(service, alert(1))
        take(subscriber, 1)
    write(service, alert(1, "b"), alert(2), alert(3), end(4))
    with service.admin() as cluster:
        cluster.admin.delete_records({TopicPartition(service.connection.topic("alerts"), 0): 3})
    with pager(service) as subscriber:
        assert take(subscriber, 2) == [alert(3), end(4)]
        assert subscriber.missed == 1
    assert "2 records of" in caplog.text


def test_a_name_waits_for_a_new_bookmarks_topic_to_get_its_leader(service, monkeypatch):
    oldest, refusals = TopicLog.oldest, [errors.NotLeaderForPartitionError()] * 2

    def not_yet(topic, partition):
        if refusals and topic.name.endswith(".bookmarks"):
            raise refusals.pop()
        return oldest(topic, partition)

    monkeypatch.setattr(TopicLog, "oldest", not_yet)
    pager(service).close()
    assert refusals == []


def test_a_place_that_kafka_has_forgotten_is_found_again(service):
    write(service, alert(1))
    pager(service).close()
    with service.admin() as cluster:
        cluster.admin.delete_groups([group(service)])
    write(service, alert(2))
    with pager(service) as subscriber:
        write(service, end(3))
        assert take(subscriber, 1)[0] == alert(2)


def test_partitions_that_were_added_are_read_from_their_start(service):
    topic = service.connection.topic("alerts")
    pager(service).close()
    with service.admin() as cluster:
        cluster.admin.create_partitions({topic: 3})
        wait_until(lambda: len(cluster.admin.describe_topics([topic])[0]["partitions"]) == 3, "it")
    service.load(topic, [(2, b'{"type":"end","schema":1,"site":"c","seq":1,"as_of":9}')])
    with pager(service) as subscriber:
        write(service, end(1))
        assert end(1, "c") in take(subscriber, 1) + subscriber.poll(0.5)


def cut(node, topic, batches):
    """Keep the first batches of partition 0, as a power cut does."""
    (segment,) = (node.folder / "data" / f"{topic}-0").glob("*.log")
    data, size = segment.read_bytes(), 0
    for _ in range(batches):
        size += 12 + struct.unpack_from(">i", data, size + 8)[0]
    os.truncate(segment, size)


def test_a_topic_that_was_cut_and_refilled_is_read_from_the_cut(own_kafka, tmp_path, caplog):
    refilled, short = (Service(own_kafka.address, name, tmp_path) for name in ("refilled", "short"))
    for service in refilled, short:
        service.create(service.connection.topic("alerts"), 1)
        write(service, alert(1), end(1, "b"))
        write(service, alert(2), alert(3))
        with service.subscriber(name="pager") as stopped:
            take(stopped, 4)
    with refilled.subscriber() as running:
        take(running, 4)
        own_kafka.kill()
        for service in refilled, short:
            cut(own_kafka, service.connection.topic("alerts"), 1)
        own_kafka.start()
        new = [alert(1, "c"), alert(4), alert(5), end(6)]
        write(refilled, *new)
        write(short, new[0])
        assert take(running, 1) == new
    for service, sent in (refilled, new), (short, new[:1]):
        with pager(service) as subscriber:
            assert take(subscriber, 1) == sent
            assert (subscriber.missed, subscriber.repeats) == (0, 0)
    assert caplog.text.count("was cut short") == 3


@pytest.mark.skipif(
    not os.environ.get("VPLATOON_EXPIRY"), reason="takes 2 minutes: VPLATOON_EXPIRY=1"
)
@pytest.mark.parametrize(
    "own_kafka",
    [{"offsets.retention.minutes": 1, "offsets.retention.check.interval.ms": 1000}],
    indirect=True,
)
def test_a_place_outlasts_the_brokers_retention_of_offsets(own_kafka, tmp_path):
    idle, stopped = (Service(own_kafka.address, name, tmp_path) for name in ("idle", "stopped"))

    def is_kept(service):
        with service.admin() as cluster:
            return group(service) in [each["group_id"] for each in cluster.admin.list_groups()]

    with closing(pager(idle)) as subscriber:
        pager(stopped).close()
        wait_until(lambda: not subscriber.poll(1) and not is_kept(stopped), "the place to expire")
        was_kept = is_kept(idle)
    for service in idle, stopped:
        write(service, alert(1))
        with pager(service) as subscriber:
            write(service, end(2))
            assert take(subscriber, 1)[0] == alert(1)
    assert was_kept
