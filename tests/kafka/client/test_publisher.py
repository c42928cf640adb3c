"""The publisher on a real broker, with no worker behind it."""

import msgspec
import pytest

from tests.kafka.client.records import delete, make_anew
from tests.kafka.harness import wait_until
from tests.kafka.scenes import city, convoy
from vplatoon import InputError, Sighting
from vplatoon_stream import BrokerError, Publisher


def sightings_in(service):
    values = [record.value for record in service.records("sightings")]
    rows = [
        msgspec.json.decode(value, type=list[Sighting]) for value in values if value[:1] == b"["
    ]
    return [row for record in rows for row in record]


def test_the_publisher_packs_by_site_within_the_topics_limit(service):
    service.create(service.connection.topic("sightings"), max_message_bytes=5000)
    with Publisher(service.connection) as publisher:
        publisher.send(city(500))
        publisher.send(convoy(site="b")[0])
        publisher.send([{"object": 7, "camera": "c", "enter": "1970-01-01T00:01:00Z", "site": "b"}])
        with pytest.raises(InputError, match="camera"):
            publisher.send({"object": "x", "enter": 1})
    by_key = {b"default": [], b"b": []}
    for record in service.records("sightings"):
        by_key[record.key] += msgspec.json.decode(record.value, type=list[Sighting])
    assert by_key[b"default"] == list(city(500))
    assert by_key[b"b"] == [convoy(site="b")[0], Sighting("7", "c", 60, site="b")]


def test_exits_are_sent_where_they_are_known(service):
    rows = [Sighting("x", "c", 1.000001, 2.5), Sighting('é"', "c", -3), Sighting("x", "d", 4, 4)]
    with Publisher(service.connection) as publisher:
        publisher.send(rows)
    assert sightings_in(service) == rows


def test_it_goes_on_in_a_topic_that_was_made_anew_and_says_so(service, caplog):
    service.create(service.connection.topic("sightings"), 1)
    with Publisher(service.connection) as publisher:
        publisher.send(convoy())
        publisher.flush()
        make_anew(service, "sightings")
        publisher.send(convoy(2000))
        publisher.flush()
        assert sightings_in(service) == convoy(2000)
        wait_until(lambda: "was made anew" in caplog.text, "a warning")


def test_its_own_topic_is_made_again_and_another_is_reported(service, caplog):
    own, other = service.connection.topic("sightings"), service.connection.topic("sites")
    service.create(other, 1)
    stranger = Publisher(service.connection, topic=other, timeout=8)
    with Publisher(service.connection, timeout=60) as publisher:
        for role, each in ("sightings", publisher), ("sites", stranger):
            each.send(convoy())
            each.flush()
            delete(service, role)
            each.send(convoy(2000))
    assert sightings_in(service) == convoy(2000)
    assert f"{own} was made anew" in caplog.text
    with pytest.raises(BrokerError, match=f"there is no topic {other}|{other} has been deleted"):
        stranger.close()
