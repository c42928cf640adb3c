"""Incidents through the commands: on reference data, in a report, and on the dashboard."""

import json
from contextlib import closing

import msgspec
import pytest
from kafka import KafkaProducer
from playwright.sync_api import expect

from tests.incidents.scenes import HOSTILE, alerts_of, drive, road, table_of
from tests.kafka.harness import Service
from tests.web.scenes import command
from vplatoon import Incident, IncidentEvent
from vplatoon.outputs.sightings import SightingWriter
from vplatoon_stream.main import run


def lines(capsys, *arguments):
    assert run([*map(str, arguments), "--incidents"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_a_long_convoy_is_one_incident_with_few_announcements(shared, capsys):
    path = shared / "data/stress/convoy_60.csv"
    (incident,) = lines(capsys, "mine", path)
    assert (len(incident["core"]), incident["platoons"]) == (8, 213)
    events = [event for event in lines(capsys, "stream", path) if event["type"] != "end"]
    assert len({event["incident"]["id"] for event in events}) == 1
    assert len(events) <= 10
    assert events[-1]["incident"]["core"] == incident["core"]


def test_a_busy_road_is_not_one_giant_incident(shared, capsys):
    incidents = lines(capsys, "mine", shared / "data/stress/arterial.csv", "--eps", 10)
    assert len(incidents) > 100
    assert max(len(incident["core"]) for incident in incidents) < 20


@pytest.fixture
def reads(tmp_path):
    scene = drive(["KX-1", "KX-2", "KX-3"], road("north", 4)) + drive(HOSTILE, HOSTILE, start=500)
    with SightingWriter(tmp_path / "reads.jsonl") as writer:
        writer.write(table_of(scene))
    return tmp_path / "reads.jsonl"


@pytest.mark.browser
def test_a_report_stands_alone_is_searchable_and_shows_ids_as_text(reads, tmp_path, page):
    cameras, report = tmp_path / "cameras.csv", tmp_path / "report.html"
    rows = (f"north{n},{52 + n / 100},179.99\n" for n in range(4))
    cameras.write_text("camera,lat,lon\n" + "".join(rows))
    assert run(["report", str(reads), "--cameras", str(cameras), "-o", str(report)]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    expect(page.locator(".row")).to_have_count(2)
    page.fill("#search", "north2")
    expect(page.locator(".row")).to_contain_text(["KX-1"])
    expect(page.locator(".members.core")).to_contain_text("KX-1")
    assert len(page.locator("#map .way").get_attribute("points").split()) == 4
    page.fill("#search", "onerror")
    expect(page.locator(".member bdi")).to_have_text(sorted(HOSTILE))
    assert page.locator("img").count() == 0
    assert requests == [report.as_uri()]


def test_a_report_never_replaces_its_input(reads, capsys):
    before = reads.read_bytes()
    assert run(["report", str(reads), "-o", str(reads)]) == 2
    assert "is also an input" in capsys.readouterr().err
    assert reads.read_bytes() == before


@pytest.mark.browser
def test_the_dashboard_shows_what_arrives_on_kafka(broker, prefix, page):
    with command("dashboard", "--broker", broker, "--prefix", prefix, "--from-start") as address:
        page.goto(address)
        expect(page.locator("#detail")).to_contain_text("No incidents yet")
        producer = KafkaProducer(bootstrap_servers=broker)
        for alert in alerts_of(drive("abc", road("c", 4))):
            producer.send(f"{prefix}.alerts", msgspec.json.encode(alert), b"default").get()
        producer.close()
        expect(page.locator(".row .who")).to_have_text(["a, b, c"])


@pytest.mark.browser
def test_the_dashboard_prefers_the_workers_incidents(broker, prefix, tmp_path, page):
    steps = ((1.0, 2.0), (41.0, 42.0))
    told = Incident("told", "default", ("a", "b"), (), ("c", "e"), 1, 42, 9.5, 1, steps, HOSTILE[0])
    event = msgspec.json.encode(IncidentEvent(1, "formed", "default", 50, told))
    with closing(Service(broker, prefix, tmp_path)) as service:
        service.create(f"{prefix}.incidents")
        with service.producer() as producer:
            headers = [("epoch", b"1"), ("seq", b"1")]
            producer.send(f"{prefix}.incidents", event, b"default", headers=headers).get()
        with command("dashboard", *service.flags, "--from-start") as address:
            page.goto(address)
            expect(page.locator(".reason")).to_have_text(HOSTILE[0])
            expect(page.locator(".row .score")).to_have_text(["9.5"])
