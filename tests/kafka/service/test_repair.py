"""`--repair`, and the health of cameras, in the worker."""

import signal

import pytest

from tests.kafka.harness import assert_gapless, assert_repeats_are_exact, ends, standing
from tests.kafka.scenes import answer, city, convoy
from vplatoon.study.faults import Faults, spoil
from vplatoon.table import SightingTable
from vplatoon_stream.client.publisher import Publisher

pytestmark = pytest.mark.usefixtures("one_source")

FAULTS = {
    "outage": Faults(outage=600, start=0.3),
    "batches": Faults(batches=120),
    "behind": Faults(behind=(120, 120)),
}


def test_late_sightings_end_in_the_batch_answer_though_the_worker_dies_in_a_repair(service):
    options, tables = ("--repair", 900, "--checkpoint-every", 0.1, "--partitions", 2), {}
    with Publisher(service.connection) as publisher:
        for site, faults in FAULTS.items():
            tables[site] = spoil(city(8000, site), faults).table
            worker = service.faulty_worker("killed_in_a_repair", *options, SITE=site)
            publisher.send(tables[site])
            publisher.end(site)
            worker.refusal(-signal.SIGKILL)
    worker = service.worker(*options)
    alerts = service.alerts(until=ends(3))
    for site, table in tables.items():
        assert standing(alert for alert in alerts if alert.site == site) == answer(table)
        worker.wait_for_metric("accepted", len(table), site=site)
        assert worker.metric("repaired_total", site=site)
    assert_gapless(alerts)
    assert_repeats_are_exact(service.records("alerts"))
    assert service.rejects() == []


def test_repair_is_turned_on_by_a_restart_and_no_site_ends(service):
    first, later = convoy(cameras=6), convoy(start=1100, names=["dee", "eve", "fay"])
    delayed = convoy(start=1200, names=["gus", "hal", "ida"])
    last = convoy(start=1300, names=["jo", "kim", "lee"], cameras=20)
    with Publisher(service.connection) as publisher:
        worker = service.worker("--partitions", 1)
        publisher.send(first + later)
        worker.wait_for_metric("sightings_total", len(first + later))
        worker.stop()
        worker = service.worker("--repair", 900)
        publisher.send(last + delayed)
        publisher.end()
    alerts = service.alerts()
    assert standing(alerts) == answer(SightingTable.of(first + later + delayed + last))
    assert [alert.type for alert in alerts].count("end") == 1
    worker.wait_for_metric("repaired_total", len(delayed))


def test_a_camera_whose_clock_is_ahead_is_named_once_and_the_metrics_name_few(service):
    worker, sites = service.worker(), ["north", "south", "east", "west"]
    with Publisher(service.connection) as publisher:
        for site in sites:
            wrong = city(3000, site).camera.tolist()[0]
            faults = Faults(ahead=(120, 120), cameras=(wrong,) if site == "west" else (), share=0)
            publisher.send(spoil(city(3000, site), faults).table)
    worker.wait_for_metric("sightings_total", 12_000)
    worker.wait_for_metric("cameras", 1, status="ahead")
    assert 100 < worker.metric("camera_lead_seconds", site="west", camera=wrong) < 140
    assert worker.metric("cameras") > 100 == worker.get("/metrics")[1].count("lead_seconds{")
    (line,) = [line for line in worker.log.splitlines() if " ahead" in line]
    assert "west" in line
    assert wrong in line
