"""A broker loses the end of a log, as in a power cut, and gives its offsets to other records.

Each test has one broker for three services: the worker of one runs throughout, that of another was
stopped, and that of the third was killed with a checkpoint from before the cut.
"""

from contextlib import ExitStack, closing

import pytest
from kafka import TopicPartition

from tests.kafka.harness import Service, assert_gapless, wait_until
from tests.kafka.scenes import letters, named, through

FATES = "running", "stopped", "killed"
OPTIONS = "--partitions", 1, "--checkpoint-every", 3600


@pytest.fixture
def services(own_kafka, prefix, tmp_path):
    with ExitStack() as stack:
        found = {}
        for fate in FATES:
            service = Service(own_kafka.address, f"{prefix}-{fate}", tmp_path / fate)
            found[fate] = stack.enter_context(closing(service))
        yield found


def has_noted(service, role, offset):
    """Whether the note beside the committed offset, if there is one, has come this far."""
    group, place = f"{service.connection.prefix}.workers", service.connection.topic(role)
    with service.admin() as cluster:
        committed = cluster.admin.list_group_offsets(group)[group].get(TopicPartition(place, 0))
    if not committed or not committed.metadata:
        return bool(committed)
    noted = committed.metadata.partition('"landmark":[')[2].partition(",")[0]
    return int(noted or -1) >= offset


def cut_off_b(kafka, services, role):
    """A and B are mined, and then Kafka loses all that `role` holds from B on."""
    cuts = {}
    for service in services.values():
        service.create(service.connection.topic("sightings"), 1)
        service.worker(*OPTIONS)
    for fate, service in services.items():
        worker = service.workers[0].ready()
        for letter in "AB":
            service.publish(named(letter))
            service.alerts(until=through(letter))
        cuts[fate] = next(each.offset for each in service.records(role) if b"B1" in each.value)
        wait_until(lambda: has_noted(service, role, cuts[fate] + 1), "the note")  # noqa: B023
        if fate != "running":
            worker.stop() if fate == "stopped" else worker.kill()
    kafka.kill()
    for fate, service in services.items():
        kafka.cut(service.connection.topic(role), 0, cuts[fate])
    kafka.start()
    return cuts


def test_an_input_that_was_cut_is_read_on_from_the_cut(own_kafka, services):
    cut_off_b(own_kafka, services, "sightings")
    for fate, service in services.items():
        # One record comes at an offset that B had, and the others beyond what was read.
        service.publish(*map(named, "CD"))
        if fate != "running":
            service.worker(*OPTIONS)
    for fate, service in services.items():
        alerts = service.alerts(until=through("D"))
        assert letters(alerts) == "ABCD", fate
        assert_gapless(alerts)
        assert "sightings[0] was cut short at offset 2" in service.workers[-1].log
        assert service.rejects() == []


def test_a_lane_whose_log_was_cut_goes_on_with_a_new_epoch(own_kafka, services):
    cuts = cut_off_b(own_kafka, services, "sites")
    for fate, service in services.items():
        if fate != "running":
            service.worker(*OPTIONS)
        service.publish(named("C"))
    for fate, service in services.items():
        # After the kill, B is forwarded and mined again, and told in the new epoch.
        found = letters(service.alerts(until=through("C")))
        assert found == ("ABBC" if fate == "killed" else "ABC"), fate
        assert f"sites[0] was cut short at offset {cuts[fate]}" in service.workers[-1].log
        assert service.rejects() == []
