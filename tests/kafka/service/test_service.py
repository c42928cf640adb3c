"""replay, worker and alerts together, on the reference data or else on a simulated city."""

import json

import pytest

from tests.kafka.harness import assert_gapless, by_camera, closed, expected, rows_of
from tests.kafka.scenes import answer, city
from tests.oracle import Found
from vplatoon.model import Sighting
from vplatoon.table import SightingTable
from vplatoon_stream.client.publisher import Publisher
from vplatoon_stream.main import run

DAY = 86_400


def end(service, **options):
    with Publisher(service.connection, **options) as publisher:
        publisher.end()


def replayed(service, file, capsys):
    assert run(["replay", str(file), *service.flags]) == 0
    assert run(["alerts", "--from-start", "--until-end", "--name", "n", *service.flags]) == 0
    alerts = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    return sorted(
        Found(tuple(alert["objects"]), tuple(alert["route"]), alert["start"], alert["end"])
        for alert in alerts
        if alert["type"] == "closed"
    )


def test_a_replay_gives_the_expected_platoons_each_time(service, traffic, capsys):
    worker = service.worker()
    for _ in range(2):
        assert replayed(service, traffic.file, capsys) == traffic.platoons
    worker.stop()
    assert service.rejects() == []


def test_the_papers_parameters_give_its_answer_on_real_video(service, shared, capsys):
    service.worker("-m", 2, "--max-gap", "inf")
    file = shared / "data/sightings/cityflow_S04_gt.csv"
    assert replayed(service, file, capsys) == expected(shared, "cityflow_S04")


@pytest.mark.parametrize("transactional", [False, True], ids=["plain", "transactional"])
def test_a_backlog_keyed_by_camera_makes_nothing_late(service, traffic, transactional):
    topic, records = service.connection.topic("sightings"), list(by_camera(rows_of(traffic.table)))
    service.create(topic)
    if transactional:
        service.load_in_transactions(topic, records, aborted=b"never committed")
    else:
        service.load(topic, records)
    end(service)
    worker = service.worker()
    alerts = service.alerts()
    assert closed(alerts) == traffic.platoons
    assert service.rejects() == []
    worker.wait_for_metric("accepted", len(traffic.table))


def test_bad_records_and_bad_clocks_change_no_other_platoon(service):
    rows = rows_of(city(8000))
    wrong = rows[4000][1]
    good = [row for row in rows if row[1] != wrong]
    sent = [(name, camera, enter + DAY * (camera == wrong)) for name, camera, enter in rows]
    sent.insert(3000, ("traveller", good[0][1], good[0][2] + 3650 * DAY))
    repeats = [row for row in sent[5000:5010] if row[1] != wrong]
    sent[5010:5010] = repeats
    records = list(by_camera(sent))
    long_id = json.dumps({"object": "x" * 300, "camera": "c", "enter": 1}).encode()
    garbage = [b"\xff\xfe\x00", b"{", b"[1]", b'{"object":"x"}', b"[" * 100_000, long_id]
    for number, value in enumerate(garbage):
        records.insert(number * 1000, (number, value))
    service.create(service.connection.topic("sightings"))
    service.load(service.connection.topic("sightings"), records)
    end(service)

    worker = service.worker()
    assert closed(service.alerts()) == answer(SightingTable.of(Sighting(*row) for row in good))
    worker.wait_for_metric("accepted", len(good))
    reasons = [reject["reason"] for reject in service.rejects()]
    for reason, count in {"invalid": 6, "future": len(rows) - len(good) + 1, "late": 0}.items():
        assert reasons.count(reason) == worker.metric("rejects_total", reason=reason) == count
    assert worker.metric("duplicates_total") == len(repeats)
    assert len(good) + len(repeats) + len(reasons) == len(records) == worker.metric("records_total")
    assert "traveller" not in worker.log


def test_workers_share_the_partitions_and_the_sites(service):
    first = service.worker().ready()
    second = service.worker().ready()
    first.wait_for_log(r"partitions \[\d, \d, \d\] and mining lanes \[\d, \d, \d\]")
    sites = {f"site-{number}": city(2000, f"site-{number}", number) for number in range(8)}
    with Publisher(service.connection) as publisher:
        for site, table in sites.items():
            publisher.send(table)
            publisher.end(site)
    alerts = service.alerts(sites=sites)
    for site, table in sites.items():
        assert closed(alert for alert in alerts if alert.site == site) == answer(table)
    assert_gapless(alerts)
    for worker in (first, second):
        worker.wait_for(lambda: worker.metric("records_total") and worker.metric("alerts_total"))  # noqa: B023
