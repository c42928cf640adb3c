"""`import vplatoon`, as a program uses it."""

import doctest
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

import vplatoon
from tests.live.repair.replaying import Follower
from tests.live.traffic import START, convoy, expected_ids, shifted, traffic
from vplatoon import InputError, LiveMiner, OverloadError, Sighting
from vplatoon.api import batch
from vplatoon.live import sites

SAMPLE = Path(__file__).with_name("live-v1.msgpack")
FIELDS = ["object", "camera", "enter"]


def dicts(rows, **more):
    return [dict(zip(FIELDS, row, strict=True), **more) for row in rows]


def frame(rows):
    return pd.DataFrame(rows, columns=FIELDS)


def dated(rows, unit="ns"):
    times = pd.to_datetime([row[2] for row in rows], unit="s", utc=True).as_unit(unit)
    return frame(rows).assign(enter=times.tz_convert("Asia/Tokyo"))


FORMS = {
    "sightings": lambda rows: (Sighting(*row) for row in rows),
    "dicts": lambda rows: dicts(rows, exit=None, colour="red"),
    "pandas": lambda rows: frame(rows).assign(
        exit=float("nan"), site=None, other=[[1]] * len(rows)
    ),
    "categories": lambda rows: frame(rows).astype({"object": "category"}),
    "timestamps": dated,
    "whole seconds": lambda rows: dated(rows, "s").assign(exit=pd.NaT),
    "ISO 8601": lambda rows: dated(rows).astype({"enter": str}),
    "arrow": lambda rows: pa.concat_tables(map(pa.table, [frame(rows[:9]), frame(rows[9:])])),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_input_gives_the_same_platoons(form):
    found = vplatoon.mine(FORMS[form](traffic()))
    assert sorted(platoon.id for platoon in found) == expected_ids(traffic())


def test_numbers_are_ids_as_text():
    rows = [(7, 1, 0), ("7", 1, 0), ("007", 1, 0)]
    for sightings in (dicts(rows), frame(rows)):
        [platoon] = vplatoon.mine(sightings, m=2, k=1)
        assert (platoon.objects, platoon.route) == (("007", "7"), ("1",))


@pytest.mark.parametrize("form", [dicts, frame])
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ((None, "x", 1), "row 1: object"),
        (("a", "", 1), "row 1: camera is empty"),
        (("a", "x", float("nan")), "row 1: .*time"),
        (("a", "x", "noon"), "row 1: 'noon' is not a time"),
        (("a", "x", START * 1000), "row 1: time .* is not between"),
    ],
)
def test_a_bad_row_is_named(form, bad, message):
    with pytest.raises(InputError, match=message):
        vplatoon.mine(form([("a", "x", 0), bad]))


@pytest.mark.parametrize(
    ("sightings", "message"),
    [
        ("city.csv", "not str"),
        ([("a", "x", 0)], "row 0: expected a Sighting or a dict"),
        ([{"object": "a"}], "camera is missing"),
        (pd.DataFrame({"plate": []}), "needs one column named 'object'"),
    ],
)
def test_what_is_not_sightings_is_refused(sightings, message):
    with pytest.raises(InputError, match=message):
        vplatoon.mine(sightings)


def test_nothing_gives_nothing():
    assert vplatoon.mine([]) == vplatoon.mine(frame([])) == LiveMiner().push([]) == []


def test_an_overload_carries_the_partial_answer():
    rows = traffic() + [(f"lone{n}", "far", START) for n in range(3)]
    with pytest.raises(OverloadError, match="overload at camera") as caught:
        vplatoon.mine(dicts(rows), k=1, work_limit=300)
    assert caught.value.overloads
    assert ("far",) in [platoon.route for platoon in caught.value.platoons]


def test_incidents_take_a_data_frame_as_traffic():
    sightings = frame(convoy("v", START, cameras=8))
    [incident] = vplatoon.find_incidents(vplatoon.mine(sightings), sightings)
    assert sorted(incident.core) == ["v0", "v1", "v2"]


def test_sites_are_mined_and_ended_apart():
    miner, rows = LiveMiner(), convoy("v", START)
    assert not miner.push(dicts(rows, site="north") + dicts(rows[:6], site="south"))
    assert not miner.push(dicts(rows[6:], site="west"))
    assert [alert.type for alert in miner.pass_time(60, "north")] == ["platoon"]
    assert [alert.type for alert in miner.end("north")] == ["closed", "end"]
    assert [(a.type, a.site) for a in miner.end()] == [("end", "south"), ("end", "west")]
    assert miner.end() == []


def test_one_by_one_and_through_a_snapshot_the_alerts_are_the_same():
    rows = [
        row
        for pair in zip(dicts(traffic()), dicts(traffic(seed=1), site="b"), strict=True)
        for row in pair
    ]
    whole, miner = LiveMiner(eps=20), LiveMiner(eps=20)
    alerts = [alert for row in rows[:700] for alert in miner.push(row)]
    miner = LiveMiner.resume(miner.snapshot())
    assert alerts + miner.push(rows[700:]) + miner.end() == whole.push(rows) + whole.end()
    assert (miner.params.eps, miner.counts().accepted) == (20, len(rows))


def test_a_snapshot_of_version_1_still_resumes():
    """The sample holds the first nine rows."""
    rows, miner = convoy("v", START, cameras=6), LiveMiner.resume(SAMPLE.read_bytes())
    alerts = miner.push(dicts(rows[9:])) + miner.end()
    assert [alert.id for alert in alerts if alert.type == "closed"] == expected_ids(rows)


def test_repair_can_be_turned_on_at_a_snapshot_and_takes_a_platoon_back():
    rows = traffic()
    delayed = [row for row in rows[400:] if row[:2] == ("g8-0", "c1")]
    miner = LiveMiner()
    alerts = miner.push(dicts(rows[:400]))
    miner = LiveMiner.resume(miner.snapshot(), repair=900)
    alerts += miner.push(dicts([row for row in rows[400:] if row not in delayed] + delayed))
    follower = Follower(alerts := alerts + miner.end())
    assert (sorted(follower.holds), miner.params.repair) == (expected_ids(rows), 900)
    assert any(isinstance(alert, vplatoon.RetractedAlert) for alert in alerts)
    with pytest.raises(InputError, match="repair must be from 0"):
        LiveMiner.resume(miner.snapshot(), repair=-1)


def test_a_camera_whose_clock_is_ahead_is_named():
    miner = LiveMiner()
    miner.push(dicts(shifted(traffic(), "c2", 100)))
    assert [(c.camera, c.status) for c in miner.cameras() if c.faults] == [("c2", "ahead")]


def test_sites_that_ended_or_went_quiet_leave_room_and_keep_their_counts(monkeypatch):
    monkeypatch.setattr(sites, "MAX_SITES", 1)
    monkeypatch.setattr(sites, "KEPT_MINERS", 0)
    miner, rows = LiveMiner(), convoy("v", START)
    alerts = miner.push(dicts(rows, site="a")) + miner.end()
    alerts += miner.push(dicts(rows, site="b")) + miner.pass_time(1000)
    miner = LiveMiner.resume(miner.snapshot())
    alerts += miner.push(dicts(rows, site="a")) + miner.end()
    assert [(a.site, a.seq) for a in alerts if a.type == "end"] == [("a", 3), ("b", 3), ("a", 6)]
    assert miner.counts().accepted == 27


def test_a_reject_is_handed_back_or_warned_of():
    rows, rejects = dicts([*traffic(), ("old", "c1", START)]), []
    LiveMiner(on_reject=rejects.append).push(rows)
    assert [reject.reason for reject in rejects] == ["late"]
    with pytest.warns(RuntimeWarning, match="late sightings are not mined"):
        LiveMiner().push(rows)


def test_a_batch_that_is_refused_leaves_no_trace(monkeypatch):
    monkeypatch.setattr(sites, "MAX_SITES", 2)
    miner = LiveMiner()
    with pytest.raises(InputError, match="row 1"):
        miner.push(dicts([("a", "x", 0), ("a", "x", None)]))
    with pytest.raises(InputError, match="more than 2 sites"):
        miner.push([Sighting("a", "x", 0, site=site) for site in "abc"])
    assert miner.counts().sent == 0


def test_importing_is_light_and_every_export_exists():
    code = "import sys, vplatoon; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert all(hasattr(vplatoon, name) for name in vplatoon.__all__)
    assert not hasattr(vplatoon, "mien")


def test_the_examples_run():
    manual = Path(__file__).parents[2] / "docs" / "library.md"
    for result in doctest.testmod(batch), doctest.testfile(str(manual), module_relative=False):
        assert result.attempted
        assert not result.failed
