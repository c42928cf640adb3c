"""The subscriber on a real broker, with no worker behind it."""

import base64
import json
import uuid
import zlib
from contextlib import closing

import msgspec
import pytest
from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from tests.kafka.client.records import alert, end, write
from vplatoon import RetractedAlert, VPlatoonError
from vplatoon_stream.client.subscription.bookmark import Bookmark
from vplatoon_stream.client.subscription.reader import Cursor
from vplatoon_stream.client.subscription.repeats import Rank
from vplatoon_stream.wire import alert_values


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


def test_retractions_come_and_unknown_types_are_passed_over_without_being_missed(service, caplog):
    retraction = RetractedAlert(1, "a", 2, 5.0, ("id",))
    later = b'{"type": "weather", "schema": 1, "site": "a", "seq": 3, "as_of": 5, "rain": true}'
    write(service, alert(1), retraction, later, retraction, later, end(4))
    with service.subscriber(until_end=True, sites=["a"]) as subscriber:
        assert list(subscriber) == [alert(1), retraction, end(4)]
        assert (subscriber.missed, subscriber.repeats) == (0, 2)
    assert caplog.text.count("type 'weather'") == 1


def test_a_released_bookmark_is_gone_on_from_even_in_the_middle_of_parts(service):
    big = alert(1, steps=300)
    parts = alert_values(big, 500)
    write(service, alert(1, "b"), *parts[:3], alert(2, "b"), *parts[3:], alert(2, "b"), end(3, "b"))
    write(service, end(2))
    seen = zlib.compress(msgspec.msgpack.encode([("b", (7, 2))]))
    place = TopicPartition(service.connection.topic("alerts"), 0)
    group = f"{service.connection.prefix}.subscriber.pager"
    with closing(KafkaConsumer(bootstrap_servers=service.connection.broker, group_id=group)) as old:
        old.commit(
            {place: OffsetAndMetadata(1, f"vplatoon1:{base64.b85encode(seen).decode()}", -1)}
        )
    assert service.alerts(name="pager", from_start=False) == [big, end(3, "b"), end(2)]


def test_an_offset_moved_with_kafkas_tools_is_obeyed(service):
    write(service, alert(1), alert(2), end(3))
    assert len(service.alerts(name="pager")) == 3
    place = TopicPartition(service.connection.topic("alerts"), 0)
    with service.admin() as cluster:
        group = service.connection.subscriber_group("pager")
        cluster.admin.alter_group_offsets(group, {place: OffsetAndMetadata(1, "", -1)})
    assert service.alerts(name="pager") == [alert(2), end(3)]


def test_a_bookmark_of_a_later_release_is_not_guessed_at():
    text = base64.b85encode(zlib.compress(msgspec.msgpack.encode({"version": 3}))).decode()
    with pytest.raises(VPlatoonError, match="upgrade"):
        Bookmark.parse(0, f"vplatoon:{text}")
