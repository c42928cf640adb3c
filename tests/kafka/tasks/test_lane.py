"""The mining stage on records made by hand: what is waited for, ended and repeated."""

import random

import pytest
from msgspec.structs import replace

from tests.cli.running import command, write_csv
from tests.kafka.harness import assert_gapless, closed
from tests.kafka.scenes import answer, city, convoy
from tests.kafka.tasks.bench import Bench
from tests.live.repair.replaying import Follower
from vplatoon.errors import VPlatoonError
from vplatoon.live import sites
from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable
from vplatoon_stream.worker.tasks import lane as lane_module
from vplatoon_stream.worker.tasks.lane import Lane
from vplatoon_stream.worker.tasks.messages import PLACE_BITS, End, Progress, Pulse, Restart, Tune
from vplatoon_stream.worker.tasks.outputs import Notice, Told


def unruly(seed, runs, tuning=None):
    """Sources are read at random speeds, with long stalls, and crashes make ingest go back."""
    rng, bench = random.Random(seed), Bench(sources=4)
    bench.write(tuning or Tune())
    for run in range(runs):
        bench.spread(city(2000))
        bench.mark(f"run {run}")
    while bench.read != bench.ends:
        source = rng.choices(range(4), [8, 4, 2, 1])[0]
        if rng.random() < 0.15:
            bench.read[source] = max(bench.read[source] - rng.randrange(100), 0)
        bench.ingest(source, rng.choice([1, 7, 60, 200]))
        if rng.random() < 0.1:
            bench.wait(rng.choice([5, 100]), step=5)
    return bench


@pytest.mark.parametrize("seed", range(4))
def test_a_backlog_read_in_any_order_loses_and_doubles_nothing(seed):
    bench = unruly(seed, runs=2)
    assert bench.rejects == []
    middle = [alert.type for alert in bench.alerts].index("end") + 1
    assert closed(bench.alerts[:middle]) == closed(bench.alerts[middle:]) == answer(city(2000))
    assert [alert.type for alert in bench.alerts].count("end") == 2
    assert_gapless(bench.alerts)
    counts = bench.lane.reports()["default"].counts
    assert (counts.sent, counts.accepted) == (4000, 4000)


def replayed(bench, rng):
    """The output of a second reading, with checkpoints at random points."""
    lane, outputs = Lane(0, 0, bench.params), []
    for offset, value in enumerate(bench.log):
        if rng.random() < 0.1:
            lane = Lane.resume(0, offset, lane.snapshot())
        lane.take(offset, 1234, value, outputs.append)
    return outputs


def test_a_lane_resumed_anywhere_repeats_the_same_output():
    bench = unruly(9, runs=2)
    assert replayed(bench, random.Random(9)) == bench.outputs


def test_empty_sources_are_given_up_on_after_a_moment():
    bench = Bench()
    bench.inputs[0] += city(2000)
    bench.ingest(0, 1000)
    assert bench.alerts == []
    bench.wait(2.5)
    assert bench.alerts


def test_a_source_that_is_busy_with_another_site_stalls_nothing():
    bench, ours, theirs = Bench(2), list(city(2000)), list(city(2000, "other"))
    for low in range(0, 2000, 50):
        bench.inputs[0] += ours[low : low + 50]
        bench.inputs[1] += theirs[low : low + 50]
        # Whenever one is read, the other has something unread.
        bench.ingest(0, 50 if low else 49)
        bench.wait(0.5)
        bench.ingest(1, 50 if low else 49)
    for site in ("default", "other"):
        assert bench.lane.reports()[site].watermark >= ours[1880].enter - 30
    assert bench.rejects == []


def test_a_burst_on_idle_sources_makes_nothing_late():
    bench, table = Bench(), city(2000)
    bench.spread(table.take(slice(500)))
    bench.ingest_all()
    bench.wait(10)
    rest = table.take(slice(500, None))
    for source in range(3):
        bench.inputs[source] += rest.take(rest.camera.codes % 3 == source)
        bench.ingest(source)
    bench.mark("done")
    bench.ingest_all()
    assert (closed(bench.alerts), bench.rejects) == (answer(table), [])


def test_a_quiet_feed_is_mined_after_lateness_and_closed_after_max_gap():
    bench = Bench(lateness=10, max_gap=100, eps=5)
    bench.inputs[1] += convoy()
    bench.ingest_all()
    bench.wait(9)
    assert bench.alerts == []
    bench.wait(4)
    assert [alert.type for alert in bench.alerts] == ["platoon"]
    bench.wait(90)
    assert [alert.type for alert in bench.alerts] == ["platoon"]
    bench.wait(15)
    assert [alert.type for alert in bench.alerts] == ["platoon", "closed"]
    assert not bench.lane.needs_time


def test_time_with_something_unread_is_not_quiet():
    bench = Bench(lateness=1)
    bench.inputs[0] += convoy()
    bench.inputs[1] += convoy(names=["dee"])
    bench.ingest(0)
    bench.wait(2000, step=5)
    assert bench.alerts == []
    bench.ingest(1)
    bench.wait(5)
    assert [alert.objects for alert in bench.alerts] == [("ann", "bob", "cy", "dee")]


def test_the_pulses_of_two_owners_do_not_double_the_time():
    bench = Bench(lateness=10)
    bench.inputs[0] += convoy()
    bench.ingest_all()
    for second in range(1, 10):
        bench.write(Pulse(second, bench.ends))
        bench.write(Pulse(second - 0.25, bench.ends))
    assert bench.alerts == []


def test_a_marker_on_one_source_waits_for_what_the_others_held():
    bench = Bench()
    bench.spread(city(2000))
    bench.mark(None, sources=[0])
    bench.ingest_all()
    assert (closed(bench.alerts), bench.alerts[-1].type) == (answer(city(2000)), "end")


def test_copies_of_a_marker_that_come_later_end_nothing():
    bench = Bench()
    for source in range(3):
        bench.mark("once", sources=[source])
        bench.ingest(source)
    assert [alert.type for alert in bench.alerts] == ["end"]
    assert not bench.lane.is_running


def test_a_restart_ends_each_site_and_seq_goes_on():
    bench = Bench()
    bench.inputs[0] += convoy()
    bench.ingest_all()
    bench.write(Restart(Params(m=2), rewind=False))
    bench.inputs[0] += convoy(names=["dee", "eve"])
    bench.mark("done")
    bench.ingest_all()
    assert [alert.type for alert in bench.alerts] == ["platoon", "closed", "end"] * 2
    assert_gapless(bench.alerts)
    assert bench.lane.reports()["default"].counts.accepted == 15


def test_sites_beyond_the_limit_are_rejected_once(monkeypatch):
    monkeypatch.setattr(lane_module, "MAX_SITES", 1)
    bench = Bench()
    bench.inputs[0] += convoy() + convoy(site="one too many")
    for _ in range(2):
        bench.read[0] = 0
        bench.ingest(0)
    assert [reject.site for reject in bench.rejects] == ["one too many"] * 9


def types(bench, site):
    return [alert.type for alert in bench.alerts if alert.site == site]


def end_site(bench, site):
    for source, records in enumerate(bench.inputs):
        bench.write(End(site, source, bench.ends, len(records) << PLACE_BITS, None))
        records.append(Sighting("x", "x", 0, site="never read"))
        bench.read[source] += 1
        bench.write(Progress({source: len(records)}))


@pytest.mark.parametrize("remembered", [10_000, 1])
def test_a_site_that_has_ended_frees_its_place_and_its_seq_rises_if_it_returns(
    monkeypatch, remembered
):
    monkeypatch.setattr(lane_module, "MAX_SITES", 1)
    monkeypatch.setattr(lane_module, "KEPT_TOTALS", remembered)
    monkeypatch.setattr(sites, "KEPT_TOTALS", remembered)
    monkeypatch.setattr(sites, "KEPT_MINERS", 1)
    bench = Bench(sources=1)
    bench.write(Tune(min_score=0))
    for site in "abcda":
        bench.inputs[0] += convoy(site=site)
        bench.ingest_all()
        end_site(bench, site)
        bench.crash()
    assert (types(bench, "a"), bench.rejects) == (["platoon", "closed", "end"] * 2, [])
    for records in bench.alerts, bench.of_kind(Told):
        numbers = [record.seq for record in records if record.site == "a"]
        assert numbers == sorted(set(numbers))
        assert remembered == 1 or numbers == list(range(1, len(numbers) + 1))


def test_junk_site_names_give_way_to_a_real_site_and_never_push_one_out(monkeypatch):
    monkeypatch.setattr(lane_module, "MAX_SITES", 3)
    bench, rows = Bench(sources=1), convoy(cameras=6)
    junk = [Sighting("x", "x", 1000, site=f"junk {n}") for n in range(20)]
    bench.inputs[0] += junk[:10] + rows[:9] + junk[10:] + rows[9:]
    bench.mark("done")
    bench.ingest_all()
    assert (closed(bench.alerts), bench.rejects) == (answer(SightingTable.of(rows)), [])


def test_a_site_that_has_been_quiet_for_longer_than_a_trip_gives_way(monkeypatch):
    monkeypatch.setattr(lane_module, "MAX_SITES", 1)
    bench = Bench(sources=1)
    bench.inputs[0] += convoy(site="old")
    bench.ingest_all()
    bench.wait(1000, step=10)
    bench.inputs[0] += convoy(site="new")
    bench.ingest_all()
    assert (types(bench, "old"), bench.rejects) == (["platoon", "closed", "end"], [])


def test_totals_survive_a_restart():
    bench = Bench(work_limit=1)
    bench.inputs[0] += city(500)
    bench.ingest_all()
    bench.write(Restart(Params(), rewind=False))
    bench.crash()
    report = bench.lane.reports()["default"]
    assert report.overloads == types(bench, "default").count("overload") > 0
    assert (report.seq, report.counts.accepted) == (len(bench.alerts), 500)


def test_repair_is_turned_on_with_no_site_ending_and_a_second_reading_is_the_same():
    bench, rows = Bench(sources=1), list(city(2000))
    delayed = [row for row in rows[1200:1400] if row.camera == rows[1200].camera]
    bench.inputs[0] += [*rows[:1000], Sighting("too early", "c", rows[900].enter)]
    bench.ingest_all()
    bench.write(Tune(repair=3600))
    bench.inputs[0] += [row for row in rows[1000:] if row not in delayed] + delayed
    bench.mark("done")
    bench.ingest_all()
    assert Follower(bench.alerts).answer() == set(answer(city(2000)))
    assert (types(bench, "default").count("end"), len(bench.rejects)) == (1, 1)
    assert bench.lane.reports()["default"].repaired == len(delayed)
    assert replayed(bench, random.Random(1)) == bench.outputs


def test_incidents_are_those_of_stream_through_any_crashes(tmp_path):
    bench, rng = unruly(3, runs=1, tuning=Tune(min_score=1, ignore=["v3"])), random.Random(3)
    rows = [(row.object, row.camera, row.enter) for row in city(2000)]
    (fleet := tmp_path / "fleet.txt").write_text("v3\n")
    options = "--min-score", 1, "--ignore", fleet
    lines = command("stream", write_csv(tmp_path / "in.csv", rows), *options).out.splitlines()
    assert len(lines) > 10
    expected = [Told("default", seq, line.encode()) for seq, line in enumerate(lines, 1)]
    assert bench.of_kind(Told) == expected
    assert [output for output in replayed(bench, rng) if isinstance(output, Told)] == expected


def test_a_wrong_clock_and_late_sightings_are_each_noticed_once():
    bench, rows = Bench(sources=1), list(city(4000))
    wrong = rows[0].camera
    bench.inputs[0] += [replace(r, enter=r.enter - 200 * (r.camera == wrong)) for r in rows]
    while bench.read != bench.ends:
        bench.ingest(0, 100)
    named, advised = (
        [n for n in bench.of_kind(Notice) if word in n.text] for word in (wrong, "--repair")
    )
    assert (len(named), len(advised)) == (1, 1)
    statuses = {each.camera: each.status for each in bench.lane.reports()["default"].cameras}
    assert statuses[wrong] == "behind"


def test_a_stray_record_is_skipped_and_a_later_version_refused():
    lane = Lane(0, 0, Params())
    for offset, value in enumerate([b"hello", None]):
        lane.take(offset, 0, value, pytest.fail)
    assert lane.offset == 2
    with pytest.raises(VPlatoonError, match="version 3"):
        lane.take(2, 0, b"\xc1VP\x03?", pytest.fail)
