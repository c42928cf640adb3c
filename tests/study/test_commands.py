import csv
import json
from collections import defaultdict
from pathlib import Path

import pytest

from benchmarks import evaluation
from vplatoon.inputs import read_table
from vplatoon.inputs.cameras import read_cameras
from vplatoon.study.simulation.scenario import Scenario
from vplatoon.study.simulation.simulator import Simulation
from vplatoon_stream.main import run


@pytest.fixture
def vplatoon(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line, *more, status=0):
        outcome = run([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert outcome == status, err
        return err if status else out

    command("simulate --duration 900 --miss 0 --platoons 60 -o clean.csv --truth planted.jsonl")
    Path("gps.csv").write_text("Taxi,Latitude,lng,time\n007,0,-0.001,0\n007,0,0.001,20\n")
    return command


def test_simulate_writes_the_scenario_in_each_form(vplatoon):
    simulation = Simulation(Scenario(seed=4, cameras=9, ids="fleet", site="north"))
    line = "simulate --sightings 500 --seed 4 --junctions 9 --ids fleet --site north"
    vplatoon(f"{line} -o a.csv.gz --cameras-out cameras.csv")
    Path("b.jsonl").write_text(vplatoon(f"{line} --speed 1e6"))
    for name in ("a.csv.gz", "b.jsonl"):
        assert list(read_table([name])) == list(simulation.whole(500).table)
    assert read_cameras("cameras.csv").names == simulation.city.names


def test_evaluate_takes_sightings_platoons_or_alerts(vplatoon):
    vplatoon("degrade clean.csv --idf1 0.85 -o noisy.csv")
    direct = json.loads(vplatoon("evaluate noisy.csv clean.csv"))
    assert direct["idf1"] == pytest.approx(0.85, abs=0.005)
    assert 0.1 < direct["f1"] < 0.9
    Path("found.jsonl").write_text(vplatoon("mine noisy.csv"))
    Path("true.jsonl").write_text(vplatoon("stream clean.csv"))
    line = "evaluate found.jsonl true.jsonl --found-sightings noisy.csv --truth-sightings clean.csv"
    assert json.loads(vplatoon(line)) == direct
    assert json.loads(vplatoon(f"{line} --threshold 0.5"))["f1"] > direct["f1"]
    assert json.loads(vplatoon("evaluate clean.csv planted.jsonl"))["recall"] > 0.7
    Path("none.jsonl").touch()
    assert json.loads(vplatoon("evaluate none.jsonl true.jsonl"))["recall"] == 0


def test_stitching_raises_the_idf1_of_split_tracks(vplatoon):
    vplatoon("degrade clean.csv --split 0.1 -o broken.csv")
    vplatoon("stitch broken.csv -o mended.csv --joins joins.csv")
    before, after = (
        json.loads(vplatoon(f"evaluate {name}.csv clean.csv"))["idf1"]
        for name in ("broken", "mended")
    )
    assert after > before + 0.02
    assert Path("joins.csv").read_text().startswith("site,earlier,later,probability\n")


def test_sweep_writes_a_table_and_a_plot_for_each_axis(vplatoon):
    vplatoon("sweep clean.csv --vary d=0,3 --vary objects=50 --truth clean.csv -o out")
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    assert [(row["axis"], row["value"]) for row in rows] == [
        ("d", "0"),
        ("d", "3"),
        ("objects", "50"),
    ]
    assert float(rows[1]["f1"]) == 1
    assert {path.name for path in Path("out").glob("*.png")} == {"d.png", "objects.png"}
    assert "work limit" in vplatoon("sweep clean.csv --vary d=3 --work-limit 5", status=3)


def test_placed_cameras_can_be_used_again(vplatoon):
    placed = vplatoon("from-gps gps.csv --place 2 --cameras-out cameras.csv")
    assert [json.loads(line)["object"] for line in placed.splitlines()] == ["007", "007"]
    assert vplatoon("from-gps gps.csv --cameras cameras.csv") == placed


def test_from_gps_recovers_the_cab_sightings(shared, vplatoon):
    raw = shared / "data/raw"
    vplatoon("from-gps -o cabs.csv --cameras", raw / "cabs_cameras.csv", raw / "cabs_gps_4h.csv.gz")
    made, day = read_table(["cabs.csv"]), read_table([shared / "data/sightings/cabs_day.csv.gz"])
    enters = defaultdict(list)
    for row in made:
        enters[row.object, row.camera].append(row.enter)
    wanted = day.take((day.enter >= made.enter.min()) & (day.enter <= made.enter.max()))
    found = sum(any(abs(t - s.enter) <= 1 for t in enters[s.object, s.camera]) for s in wanted)
    assert len(wanted) > 54_000
    assert found >= 0.98 * max(len(wanted), len(made))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --endless --sightings 5", "--endless"),
        ("simulate --miss 2", "miss must be"),
        ("simulate --speed 0", "speed must be"),
        ("simulate --start never", "not a time"),
        ("simulate -o a.csv --truth a.csv", "write over"),
        ("degrade clean.csv", "give --idf1"),
        ("degrade clean.csv --delete 0.1 -o clean.csv", "write over"),
        ("stitch clean.csv --confidence 0.1", "confidence must be"),
        ("evaluate missing.jsonl clean.csv", "cannot read missing.jsonl"),
        ("evaluate planted.jsonl planted.jsonl --found-sightings clean.csv", "needs both"),
        ("from-gps gps.csv", "--cameras FILE or --place N"),
        ("from-gps clean.csv --place 3", "lat"),
        ("sweep clean.csv --vary m=1,3", "m must be"),
        ("sweep clean.csv --vary d=1 --vary d=2", "once"),
    ],
)
def test_a_mistake_is_named(vplatoon, line, message):
    assert message in vplatoon(line, status=2)


def test_the_documented_tracker_table_is_current(shared, capsys, monkeypatch):
    monkeypatch.setattr(evaluation, "DATA", shared / "data/sightings")
    evaluation.main(["trackers"])
    assert capsys.readouterr().out in (Path(__file__).parents[2] / "docs/evaluation.md").read_text()
