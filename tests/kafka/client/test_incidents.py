"""Incidents from their topic, or folded from alerts where there is none."""

import json

import msgspec
import pytest

from tests.kafka.client.records import alert, end, event, publish_incidents, take, write
from tests.kafka.scenes import convoy
from vplatoon import InputError, LiveMiner, OverloadAlert
from vplatoon_stream.client.subscription.incidents import Choosing
from vplatoon_stream.main import run
from vplatoon_stream.wire import in_parts


@pytest.fixture
def mined(service):
    """The alerts of a convoy, on their topic."""
    miner = LiveMiner()
    alerts = [*miner.push(convoy(site="a", cameras=5)), *miner.end("a")]
    write(service, *alerts)
    return alerts


def test_published_incidents_come_once_each_and_only_when_asked_for(service, mined):
    overload = OverloadAlert(1, "a", 77, 5.0, "c", 1.0, 2.0, 99)
    big = event("changed", core=tuple(f"vehicle {n}" for n in range(100)))
    parts = [(2, part) for part in in_parts(msgspec.json.encode(big), "a", 2, 300)]
    later = b'{"schema": 1, "type": "split", "site": "a"}'
    first = [(1, event("formed")), *parts, (3, later), (4, overload)]
    publish_incidents(service, *first, *first, (5, event("ended")), (6, end(99)))
    with service.subscriber(incidents=True, until_end=True, sites=["a"]) as subscriber:
        assert list(subscriber) == [event("formed"), big, overload, event("ended"), end(99)]
        assert (subscriber.folds, subscriber.repeats, subscriber.missed) == (False, 4, 0)
    assert service.alerts(sites=["a"]) == mined
    folded = service.alerts(incidents=True, fold=True, sites=["a"])
    assert folded[0].incident.core == ("ann", "bob", "cy")


def test_without_the_topic_alerts_are_folded_and_the_topic_is_not_made(service, mined):
    with service.subscriber(incidents=True, until_end=True, sites=["a"]) as subscriber:
        assert [each.type for each in subscriber] == ["formed", "ended", "end"]
        assert subscriber.folds
    with service.admin() as cluster:
        assert cluster.find(service.connection.topic("incidents")) is None


def test_a_name_that_folded_misses_none_of_the_first_published_incidents(service):
    write(service, alert(1))
    options = {"incidents": True, "name": "pager", "from_start": False}
    service.subscriber(**options).close()
    publish_incidents(service, (1, event("formed")))
    with service.subscriber(**options) as subscriber:
        assert take(subscriber, 1) == [event("formed")]
    publish_incidents(service, (1, event("formed")), (2, event("ended")))
    with service.subscriber(**options) as subscriber:
        assert take(subscriber, 1) == [event("ended")]


@pytest.mark.parametrize("source", ["topic", "alerts"])
def test_the_command_ignores_a_fleet(service, mined, source, tmp_path, capsys):
    if source == "topic":
        convoy_event = event("formed", core=("ann", "bob", "cy"))
        publish_incidents(service, (1, convoy_event), (2, end(9)))
    (tmp_path / "buses").write_text("ann\nbob\n")

    def shown(*options):
        command = ["alerts", "--incidents", "--from-start", "--until-end", "--site", "a"]
        assert run([*command, *service.flags, *options]) == 0
        return [json.loads(line)["type"] for line in capsys.readouterr().out.splitlines()]

    assert shown()[0] == "formed"
    assert shown("--ignore", str(tmp_path / "buses")) == ["end"]


def chosen(events, min_score=6.0, ignore=()):
    return [each for each, _ in Choosing(min_score, ignore).convert(events)]


def test_an_incident_forms_when_it_reaches_the_score_and_is_then_followed_to_its_end():
    scores = ("formed", 2), ("changed", 7), ("changed", 3), ("ended", 3)
    events = [event(kind, score) for kind, score in scores]
    assert chosen(events) == [event("formed", 7, joined=("x", "y", "z")), *events[2:]]
    assert chosen([events[0], events[3]]) == []
    assert [each.type for each in chosen([events[0], event("ended", 8)])] == ["formed", "ended"]
    assert chosen([events[0], event("ended", 8, merged_into="two")]) == []


def test_an_incident_that_formed_before_the_subscriber_began_does_not_form_again():
    assert chosen([event("changed"), event("ended")]) == [event("changed"), event("ended")]


def test_ignored_vehicles_leave_a_published_incident_with_their_passes():
    core = ("bus", "x", "y", "z")
    (shown,) = chosen([event("formed", core=core, joined=core)], ignore={"bus"})
    assert shown.incident.core == shown.joined == core[1:]
    assert shown.incident.passes == ((1, 2, 3),)


def test_what_is_left_of_a_core_must_be_as_big_as_the_workers_smallest():
    with_bus, pair = (
        event("formed", core=("bus", "x", "y")),
        event("formed", core=("v", "w"), id="two"),
    )
    assert chosen([with_bus], ignore={"bus"}) == []
    assert len(chosen([pair, with_bus], ignore={"bus"})) == 2


def test_options_for_incidents_are_not_dropped_in_silence(service):
    with pytest.raises(InputError, match="incidents=True"):
        service.subscriber(min_score=6)
