"""Real traffic with the faults of a real network ends in the answer of `mine`.

Each data set is cut to its first rows, unless VPLATOON_FAULTS=full.
"""

import os
from functools import cache

import msgspec
import numpy as np
import pytest

from tests.cli.running import command, write_csv
from vplatoon.inputs import InputOptions, read_table
from vplatoon.live.time.watermark import site_times
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params
from vplatoon.study.faults import Faults, spoil
from vplatoon.times import MICROS

IS_FULL = os.environ.get("VPLATOON_FAULTS") == "full"
NAMES = ["cabs_day", "motorway_day", "kdd2017_week"]


class Change(msgspec.Struct):
    id: str = ""
    replaces: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()


CHANGES = msgspec.json.Decoder(Change)


@cache
def traffic(shared, name, whole=IS_FULL):
    table = read_table([shared / "data" / "sightings" / f"{name}.csv.gz"], InputOptions())
    return table if whole else table.take(slice(6000))


def check(shared, tmp_path, name, faults, *options):
    sent = spoil(traffic(shared, name), faults).table
    rows = zip(sent.object.tolist(), sent.camera.tolist(), (sent.enter / 1e6).tolist(), strict=True)
    path = write_csv(tmp_path / "in.csv", rows)
    streamed, holds = command("stream", path, "--order", "file", "--only", "new", *options), set()
    for change in CHANGES.decode_lines(streamed.out):
        holds.difference_update(change.replaces + change.ids)
        holds.update([change.id] if change.id else [])
    expected = mine_table(sent, Params()).platoons.id.astype(str)
    assert holds == set(expected.tolist()) != set()
    assert "rejected" not in streamed.err
    assert f"{len(holds):,} platoons in" in streamed.err
    return streamed.err


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "faults",
    [Faults(ahead=(40, 280)), Faults(ahead=(40, 280), start=0.5, seed=1), Faults(stray=240)],
    ids=["from the start", "from half way", "one stray"],
)
def test_clocks_that_are_ahead_change_nothing(shared, tmp_path, name, faults):
    said = check(shared, tmp_path, name, faults)
    assert "ahead of the other cameras" in said or faults.stray or not IS_FULL


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "faults",
    [Faults(outage=600, start=0.5), Faults(batches=120), Faults(behind=(120, 120))],
    ids=["outage", "batches", "behind"],
)
def test_late_sightings_are_repaired(shared, tmp_path, name, faults):
    said = check(shared, tmp_path, name, faults, "--repair", 900)
    assert "came late and were repaired" in said or name == "kdd2017_week"


@pytest.mark.parametrize("name", NAMES[:2])
def test_on_a_busy_feed_a_tick_fires_soon_after_the_fastest_clock_would_have_it(shared, name):
    table = traffic(shared, name, whole=True)
    [(_, times)], enter = site_times([table], Params()), table.enter
    ticks = np.arange(enter[100], enter[-100], MICROS) // MICROS * MICROS
    before, after = (np.searchsorted(enter, ticks + each * MICROS) for each in (-60, 60))
    ticks = ticks[after - before >= 3 * 120]
    waits = (enter[np.searchsorted(times, ticks)] - enter[np.searchsorted(enter, ticks)]) / MICROS
    print(name, "median, 99th percentile, longest:", np.percentile(waits, [50, 99, 100]).round(1))
    assert np.percentile(waits, 99) <= 5
