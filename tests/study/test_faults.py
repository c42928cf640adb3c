"""Camera faults: what they change, what they leave alone, and the order of arrival."""

from dataclasses import replace

import pytest

from tests.study.helpers import rows_of, table_of
from vplatoon.errors import InputError
from vplatoon.inputs import read_table
from vplatoon.study.faults import Faults, spoil
from vplatoon_stream.main import run

#: Object n passes one of 20 cameras at second n, and leaves a second later.
CLEAN = table_of(*((str(n), f"c{n % 20}", n, n + 1) for n in range(2401)))


def errors(spoiled):
    """For each camera, the error of each of its stamps, in the order of arrival."""
    found = {}
    for row in spoiled.table:
        assert row.exit == pytest.approx(row.enter + 1)
        found.setdefault(row.camera, []).append(round(row.enter - int(row.object), 3))
    return found


def delays(spoiled):
    """By how many seconds each sighting that was overtaken arrives behind the newest."""
    newest, found = 0, {}
    for row in spoiled.table:
        newest = max(newest, row.enter)
        if row.enter < newest:
            found[row.enter] = newest - row.enter
    return found


@pytest.mark.parametrize(("side", "sign"), [("ahead", 1), ("behind", -1)])
def test_a_wrong_clock_changes_the_stamps_and_not_the_order(side, sign):
    spoiled = spoil(CLEAN, Faults(**{side: (40, 280)}))
    assert spoiled.table.object.tolist() == CLEAN.object.tolist()
    wrong = {camera: set(found) for camera, found in errors(spoiled).items() if any(found)}
    assert sorted(wrong) == spoiled.cameras
    assert len(wrong) == 2
    for note, camera in zip(spoiled.notes, spoiled.cameras, strict=True):
        (error,) = wrong[camera]
        assert 40 <= sign * error <= 280
        assert note.startswith(f"camera {camera!r}: clock {abs(error):g} s {side}")


@pytest.mark.parametrize(
    ("clock", "expected"),
    [
        ("fixed", [60] * 61),
        ("drifting", list(range(61))),
        ("jumping", [60] * 30 + [0] * 30 + [60]),
    ],
)
def test_a_clock_goes_wrong_from_half_way(clock, expected):
    faults = Faults(ahead=(60, 60), clock=clock, cameras=("c0",), start=0.5)
    assert errors(spoil(CLEAN, faults))["c0"] == [0] * 60 + expected


def test_an_outage_ends_with_its_backlog():
    spoiled = spoil(CLEAN, Faults(outage=600, cameras=("c0",), start=0.5))
    assert sorted(rows_of(spoiled.table)) == sorted(rows_of(CLEAN))
    assert delays(spoiled) == {enter: 1799 - enter for enter in range(1200, 1800, 20)}


def test_batches_arrive_together_unless_staggered():
    def uploads(faults):
        late = delays(spoil(CLEAN, faults))
        assert 100 <= max(late.values()) < 120
        return {(enter + delay) % 120 for enter, delay in late.items() if enter < 2000}

    assert uploads(Faults(batches=120, cameras=("c3", "c7"))) == {119}
    assert len(uploads(Faults(batches=120, cameras=("c3", "c7"), staggered=True))) == 2


def test_a_stray_is_one_sighting():
    spoiled = spoil(CLEAN, Faults(stray=240, start=0.5))
    assert set(rows_of(spoiled.table)) - set(rows_of(CLEAN)) == {("1200", "c0", 1440)}
    assert spoiled.cameras == ["c0"]


def test_each_site_has_its_share_and_the_seed_chooses_them():
    table = table_of(*((str(n), f"c{n % 5}", n, None, "ab"[n % 2]) for n in range(100)))
    assert [note[:8] for note in spoil(table, Faults(outage=9)).notes] == ["site 'a'", "site 'b'"]
    faults = Faults(outage=9, share=0.25)
    assert spoil(CLEAN, faults).cameras == spoil(CLEAN, Faults(batches=5, share=0.25)).cameras
    assert spoil(CLEAN, faults).cameras != spoil(CLEAN, replace(faults, seed=1)).cameras


def test_a_clock_cannot_leave_the_range_of_times():
    with pytest.raises(InputError, match="2106"):
        spoil(table_of(("a", "c", 2**32 - 5)), Faults(ahead=(9, 9)))


@pytest.fixture
def degrade(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = [f"{row.object},{row.camera},{row.enter},{row.exit}\n" for row in CLEAN]
    (tmp_path / "in.csv").write_text("object,camera,enter,exit\n" + "".join(lines))
    return lambda line: (run(f"degrade in.csv -o out.csv {line}".split()), capsys.readouterr().err)


def test_the_command_writes_the_order_of_arrival_and_names_the_cameras(degrade):
    status, said = degrade("--behind 40:50 --batches 120 --faults-from 0.5 --seed 3")
    expected = spoil(CLEAN, Faults(behind=(40, 50), batches=120, start=0.5, seed=3))
    assert status == 0
    assert list(read_table(["out.csv"])) == list(expected.table)
    assert all(repr(camera) in said for camera in expected.cameras)
    status, said = degrade("--delete 0.1 --outage 60")
    assert "IDF1" in said
    assert "2 faulty cameras" in said


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--ahead soon", "such as 120 or 40:280"),
        ("--ahead 50:40", "upper end of ahead"),
        ("--ahead nan", "ahead must be"),
        ("--ahead 5 --behind 5", "one of the two"),
        ("--outage 5 --faulty 2", "share of faulty cameras"),
        ("--outage 5 --faulty-camera gate", "no camera 'gate'"),
        ("--outage 5 --clock drifting", "--clock needs"),
        ("--outage 5 --staggered", "--staggered needs"),
    ],
)
def test_a_mistake_is_named(degrade, line, message):
    status, said = degrade(line)
    assert status == 2
    assert message in said
