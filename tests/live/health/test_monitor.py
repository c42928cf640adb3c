"""Camera health: the faulty cameras are named, once, and no others."""

import json
import random
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

from tests.small_inputs import table_of
from vplatoon.errors import VPlatoonError
from vplatoon.inputs import read_table
from vplatoon.live.health import monitor
from vplatoon.live.health.monitor import CameraMonitor
from vplatoon.live.health.reports import duration_text, worst
from vplatoon.live.health.survey import survey
from vplatoon.live.time.vote import NO_TIME
from vplatoon.live.time.watermark import site_times
from vplatoon.model import Params
from vplatoon.study.faults import Faults, spoil
from vplatoon.table import Labels, SightingTable
from vplatoon.times import MICROS
from vplatoon_stream.main import run

SAMPLE = Path(__file__).with_name("monitor-v1.msgpack")


def traffic(hours=3, cameras=30, per_second=1.0, seed=0):
    """Sightings at random. The busiest camera has four times the traffic of the quietest."""
    rng, count = np.random.default_rng(seed), int(hours * 3600 * per_second)
    shares = np.linspace(1, 4, cameras)
    codes = rng.choice(cameras, count, p=shares / shares.sum()).astype(np.int32)
    enter = np.sort(rng.integers(0, int(hours * 3600 * MICROS), count))
    names = [f"c{code}" for code in range(cameras)]
    return SightingTable.build(Labels.of(map(str, range(count))), Labels(codes, names), enter)


def without(table, camera, since, until):
    is_camera = table.camera.codes == table.camera.names.index(camera)
    return table.take(
        ~(is_camera & (table.enter >= since * MICROS) & (table.enter < until * MICROS))
    )


def named(table):
    return {health.camera: health.faults for health in survey([table]) if health.faults}


def watched(table, sizes=(10**9,), restarts=0.0):
    """The warnings and the monitor, after batches of random sizes."""
    ((_, times),) = site_times([table], Params())
    watcher, warnings, low, rng = CameraMonitor("default", 30), [], 0, random.Random(0)
    while low < len(table):
        rows = slice(low, low := low + rng.choice(sizes))
        warnings += watcher.observe(table.take(rows), times[rows])
        if rng.random() < restarts:
            watcher = CameraMonitor.resume(watcher.snapshot())
    return warnings, watcher


@pytest.mark.parametrize("per_second", [0.02, 0.2, 5])
@pytest.mark.parametrize("cameras", [1, 2, 4, 200])
def test_a_healthy_feed_has_no_fault_however_sparse(cameras, per_second):
    reports = survey([traffic(3 / per_second, cameras, per_second)])
    assert len(reports) == cameras
    assert {(r.status, r.lead, r.strays, r.faults, r.note) for r in reports} == {
        ("ok", 0, 0, (), "")
    }
    assert sum(r.sightings for r in reports) == 10_800
    assert sum(r.per_hour for r in reports) == pytest.approx(3600 * per_second, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("faults", "fault"),
    [
        ({"ahead": (40, 280)}, "ahead"),
        ({"ahead": (90, 7200), "start": 0.5}, "ahead"),
        ({"ahead": (200, 280), "clock": "drifting"}, "ahead"),
        ({"ahead": (60, 280), "clock": "jumping"}, "ahead"),
        ({"behind": (120, 120)}, "behind"),
        ({"batches": 120}, "behind"),
        ({"batches": 120, "staggered": True}, "behind"),
        ({"outage": 600, "start": 0.5}, "behind"),
    ],
)
def test_the_spoiled_cameras_are_named_and_no_others(faults, fault, seed):
    spoiled = spoil(traffic(seed=seed), Faults(**faults, seed=seed))
    assert named(spoiled.table) == dict.fromkeys(spoiled.cameras, (fault,))


def test_one_camera_of_four_is_named_with_its_lead():
    for lead, side in ((100, "ahead"), (-100, "behind")):
        table = spoil(traffic(1, 4), Faults(**{side: (100, 100)}, cameras=("c1",))).table
        (health,) = [health for health in survey([table]) if health.faults]
        assert (health.camera, health.status) == ("c1", side)
        assert health.lead == pytest.approx(lead, abs=12)


def test_a_stray_sighting_is_counted_and_is_no_fault():
    spoiled = spoil(traffic(), Faults(stray=240, start=0.5))
    reports = survey([spoiled.table])
    assert [(r.camera, r.strays, r.faults) for r in reports if r.strays] == [
        (*spoiled.cameras, 1, ())
    ]


def test_a_backlog_after_a_right_sighting_does_not_put_it_ahead():
    spoiled = spoil(traffic(10, 100, 0.2), Faults(batches=120))
    found = named(spoiled.table)
    assert set(found.values()) == {("behind",)}
    assert set(found) <= set(spoiled.cameras)


def test_a_silence_is_told_while_it_lasts_and_remembered_after():
    table = without(traffic(4), "c29", 7200, 12_000)
    (warning,), watcher = watched(table.take(table.enter < 11_000 * MICROS))
    assert (warning.camera, warning.fault) == ("c29", "silent")
    assert str(warning).startswith("camera 'c29' has been silent for 3")
    (health,) = worst(watcher.report(), 1)
    assert (health.camera, health.status) == ("c29", "silent")
    assert health.silent_for == pytest.approx(3800, abs=100)
    assert health.last_heard == pytest.approx(7200, abs=100)
    (health,) = worst(survey([table]), 1)
    assert (health.status, health.faults) == ("ok", ("silent",))


def test_a_pause_of_the_whole_site_is_no_cameras_fault():
    table = traffic(6)
    assert named(table.take((table.enter < 7200 * MICROS) | (table.enter > 18_000 * MICROS))) == {}


def test_a_clock_that_is_hours_off_shows_in_a_sorted_file():
    table = spoil(traffic(1), Faults(ahead=(30_000, 30_000), cameras=("c7",))).table
    assert named(table.take(np.argsort(table.enter))) == {"c7": ("alone",)}


@pytest.mark.parametrize("size", [40, 1500])
def test_sources_that_are_read_out_of_step_name_only_the_faulty(size):
    table = spoil(traffic(8), Faults(ahead=(120, 120), cameras=("c7",))).table
    table = spoil_stamps(table, "c20", -120)
    backlog, rest = table.take(slice(24_000)), table.take(slice(24_000, None))
    sources = [backlog.take(backlog.camera.codes % 3 == number) for number in range(3)]
    watcher, warnings, now = CameraMonitor("default", 30), [], NO_TIME
    for source in sources:
        ((_, own),) = site_times([source], Params())
        for low in range(0, len(source), size):
            rows = slice(low, low + size)
            now = own[rows][-1] if source is sources[-1] else now
            warnings += watcher.observe(source.take(rows), now, own[rows])
    assert sorted((w.camera, w.fault) for w in warnings) == [("c20", "behind"), ("c7", "ahead")]
    ((_, times),) = site_times([rest], Params())
    assert watcher.observe(rest, times) == []


def spoil_stamps(table, camera, seconds):
    is_camera = table.camera.codes == table.camera.names.index(camera)
    return replace(table, enter=table.enter + is_camera * seconds * MICROS)


def faulty_feed():
    table = without(traffic(), "c29", 5000, 10_000)
    return spoil(table, Faults(ahead=(60, 200), clock="jumping", start=0.2)).table


def test_each_fault_is_told_once_whatever_the_batches_and_restarts():
    warnings, watcher = watched(faulty_feed())
    assert sorted(warning.fault for warning in warnings) == ["ahead"] * 3 + ["silent"]
    again, other = watched(faulty_feed(), sizes=(1, 3, 40, 700), restarts=0.3)
    assert (again, other.report()) == (warnings, watcher.report())


def test_a_fault_that_returns_after_a_day_is_told_again():
    table = traffic(80, 10, 0.2)
    table = without(without(table, "c9", 20_000, 30_000), "c9", 200_000, 210_000)
    assert [warning.camera for warning in watched(table, [1000])[0]] == ["c9", "c9"]


def test_warnings_and_cameras_are_bounded(monkeypatch):
    monkeypatch.setattr(monitor, "MAX_CAMERAS", 280)
    warnings, watcher = watched(spoil(traffic(1, 300, 5), Faults(behind=(90, 90))).table)
    assert [warning.is_last for warning in warnings] == [False] * 19 + [True]
    assert "no more cameras are named" in str(warnings[-1])
    assert len(watcher.report()) == 280


def test_the_report_outlasts_the_end_and_the_site_may_start_earlier():
    _, watcher = watched(faulty_feed())
    report = watcher.report()
    watcher.restart()
    watcher = CameraMonitor.resume(watcher.snapshot())
    assert watcher.report() == report
    assert watcher.observe(table_of([("a", "gate", -5000)]), -5000 * MICROS) == []
    assert [(health.camera, health.status) for health in watcher.report()] == [("gate", "ok")]


def test_a_snapshot_of_version_1_opens_and_a_damaged_one_is_refused():
    health = worst(CameraMonitor.resume(SAMPLE.read_bytes()).report(), 4)
    assert sorted(each.faults for each in health) == [("ahead",)] * 3 + [("silent",)]
    state = msgspec.msgpack.decode(SAMPLE.read_bytes())
    for change in ({"cameras": ["one"]}, {"arrays": [b""] * 5}, {"arrays": []}):
        with pytest.raises(VPlatoonError, match="damaged"):
            CameraMonitor.resume(msgspec.msgpack.encode(state | change))


def test_durations_are_in_plain_units():
    texts = [duration_text(seconds) for seconds in (45.2, 299, 600, 9000, 400_000)]
    assert texts == ["45 s", "299 s", "10 min", "2.5 h", "4.6 days"]


@pytest.fixture
def cameras(tmp_path, capsys):
    def command(table, *options, site=""):
        lines = [f"{row.object},{row.camera},{row.enter},{site}\n" for row in table]
        (tmp_path / "in.csv").write_text("object,camera,enter,site\n" + "".join(lines))
        assert run(["cameras", str(tmp_path / "in.csv"), *options]) == 0
        return capsys.readouterr()

    return command


def test_the_command_lists_the_faulty_cameras_first(cameras):
    table = spoil(traffic(1), Faults(behind=(120, 120), cameras=("c7",))).table
    out, err = cameras(table)
    first, *rest = map(json.loads, out.splitlines())
    assert (first["camera"], first["faults"], len(rest)) == ("c7", ["behind"], 29)
    assert "30 cameras in 3,600 sightings; 1 with a fault: c7" in err
    heading, line = cameras(table, "--faulty", "--format", "table", site="north").out.splitlines()
    assert heading.split()[:3] == ["SITE", "CAMERA", "NOW"]
    assert line.split()[:3] == ["north", "c7", "behind"]
    assert cameras(table, "--format", "csv").out.splitlines()[1].startswith("default,c7,behind,")
    assert "none has a fault" in cameras(table, "--lateness", "200").err
    out, err = cameras(spoil(traffic(1), Faults(stray=240, start=0.5)).table, "--faulty")
    assert json.loads(out)["note"] == "1 sighting far from the site's time"
    assert "1 with a few stray sightings: c" in err


def test_the_command_says_when_the_input_is_not_in_order_of_arrival(cameras):
    table = traffic(1)
    by_camera = table.take(np.argsort(table.camera.codes, kind="stable"))
    assert "not in order of arrival" in cameras(by_camera).err
    assert "none has a fault" in cameras(by_camera, "--order", "enter").err


def test_an_archive_is_read_in_its_order_of_arrival(cameras, tmp_path, capsys):
    pytest.importorskip("deltalake")
    cameras(spoil(traffic(1), Faults(behind=(120, 120), cameras=("c7",), start=0.5)).table)
    folder = str(tmp_path / "archive")
    assert run(["archive", folder, "--import", str(tmp_path / "in.csv")]) == 0
    assert run(["cameras", folder]) == 0
    assert "3,600 sightings; 1 with a fault: c7" in capsys.readouterr().err
    assert run(["cameras", folder, "--until", "1500"]) == 0
    assert "none has a fault" in capsys.readouterr().err


def test_real_cameras(shared):
    cabs = read_table([shared / "data/sightings/cabs_day.csv.gz"])
    assert named(cabs) == {}
    for faults in (Faults(ahead=(40, 280)), Faults(behind=(120, 120)), Faults(batches=120)):
        spoiled = spoil(cabs, faults)
        assert sorted(named(spoiled.table)) == spoiled.cameras
    motorway = read_table([shared / "data/sightings/motorway_3days.csv.gz"])
    assert named(motorway) == {"g6": ("silent",)}
