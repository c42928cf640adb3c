"""The subscriber and the publisher on a real broker, with no worker between them."""

import json
import uuid

import msgspec
import pytest

from tests.kafka.scenes import city, convoy
from vplatoon.errors import InputError
from vplatoon.model import ClosedAlert, EndAlert, Sighting
from vplatoon_stream.client.publisher import Publisher
from vplatoon_stream.client.subscription.bookmark import Bookmark
from vplatoon_stream.client.subscription.reader import Cursor
from vplatoon_stream.client.subscription.repeats import Rank
from vplatoon_stream.wire import alert_values


def alert(seq, site="a", steps=1):
    return ClosedAlert(1, site, seq, 5.0, "id", ("x", "y"), ("c",) * steps, 1, 2, ((1, 2),) * steps)


def write(service, *values, epoch=b"7"):
    topic = service.connection.topic("alerts")
    with service.producer() as producer:
        for value in values:
            value = value if isinstance(value, bytes) else msgspec.json.encode(value)
            producer.send(topic, value, partition=0, headers=[("epoch", epoch)])
        producer.flush()


def end(seq, site="a"):
    return EndAlert(1, site, seq, 9.0)


def test_repeats_and_junk_are_dropped(service):
    write(service, alert(1), alert(2), alert(1, "b"), b"junk", alert(1), alert(2), end(3))
    write(service, alert(1, "b"), end(2, "b"))
    assert service.alerts() == [alert(1), alert(2), alert(1, "b"), end(3), end(2, "b")]
    assert service.alerts(sites=["b"]) == [alert(1, "b"), end(2, "b")]


def test_a_named_subscriber_goes_on_where_it_stopped_and_still_drops_repeats(service):
    write(service, alert(1), alert(2), alert(3))
    with service.subscriber(name="pager") as subscriber:
        alerts = iter(subscriber)
        assert [next(alerts).seq, next(alerts).seq] == [1, 2]
    write(service, alert(1), alert(2), alert(3), end(4))
    assert service.alerts(name="pager") == [alert(3), end(4)]


def test_an_alert_whose_handler_failed_comes_again(service):
    def handle_all():
        with service.subscriber(name="pager") as subscriber:
            for each in subscriber:
                if each.seq == 2:
                    raise ZeroDivisionError

    write(service, alert(1), alert(2), end(3))
    with pytest.raises(ZeroDivisionError):
        handle_all()
    assert service.alerts(name="pager") == [alert(2), end(3)]


def test_parts_are_joined_even_across_a_restart(service):
    big = alert(1, steps=300)
    parts = alert_values(big, 500)
    assert max(map(len, parts)) <= 500
    assert {json.loads(part)["type"] for part in parts} == {"part"}
    write(service, *parts[:3], end(1, "b"))
    assert service.alerts(name="pager") == [end(1, "b")]
    write(service, *parts[3:], *parts, end(2))
    assert service.alerts(name="pager") == [big, end(2)]


def test_seq_may_start_afresh_in_a_later_epoch(service):
    write(service, alert(1), alert(2))
    write(service, alert(1), epoch=b"8")
    write(service, alert(3))
    write(service, end(2), epoch=b"8")
    assert service.alerts() == [alert(1), alert(2), alert(1), end(2)]


def test_it_starts_with_the_next_alert_or_in_the_recent_past(service):
    write(service, alert(1))
    with service.subscriber(from_start=False, until_end=True) as subscriber:
        subscriber.check()
        write(service, end(2))
        assert list(subscriber) == [end(2)]
    assert service.alerts(from_start=False, since=3600) == [alert(1), end(2)]


def test_a_bookmark_that_is_too_long_keeps_the_sites_heard_last():
    bookmark = Bookmark(
        Cursor(0), {uuid.UUID(int=n**30 % 2**128).hex: Rank(1, n) for n in range(1000)}
    )
    kept = Bookmark.parse(0, bookmark.text()).seen
    assert len(bookmark.text()) < 4096
    assert len(kept) > 100
    assert list(kept.items()) == list(bookmark.seen.items())[-len(kept) :]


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
