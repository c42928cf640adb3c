"""The benchmark harness measures the right thing, and notices a wrong answer."""

import gzip
import json
import sys

import pytest

from benchmarks.__main__ import main
from benchmarks.measure import Bench, Failed
from benchmarks.speed import peers
from benchmarks.speed.cases import Case, answer, require_same
from benchmarks.speed.setting import Setting

PLATOON = {"objects": ["a", "b"], "route": ["x", "y"], "start": 0.0, "end": 11.5}


@pytest.fixture
def data(tmp_path):
    """A reference folder with one small case."""
    (tmp_path / "expected").mkdir()
    (tmp_path / "in.csv").write_text("object,camera,enter\nb,y,11.5\na,x,0\nb,x,1\na,y,10\na,x,0\n")
    cases = "case,input,m,k,d,eps,max_gap\narterial,in.csv,2,2,0,5,inf\n"
    (tmp_path / "expected" / "cases.csv").write_text(cases)
    expected = gzip.compress(json.dumps(PLATOON).encode())
    (tmp_path / "expected" / "arterial.jsonl.gz").write_bytes(expected)
    return tmp_path


def python(code):
    return [sys.executable, "-S", "-c", code]


def test_peak_memory_is_the_commands_own(tmp_path):
    ballast = b"x" * 150_000_000
    small, large = (Bench(tmp_path).run(python(f"b'x' * {n}")) for n in (1, len(ballast)))
    assert small.megabytes < 50
    assert 150 < large.megabytes < 200


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore the limit")
def test_the_memory_limit_binds(tmp_path):
    with pytest.raises(Failed, match="MemoryError"):
        Bench(tmp_path).run(python("b'x' * 400_000_000"), limit=300_000_000)


def test_a_run_that_hangs_is_ended(tmp_path):
    with pytest.raises(Failed, match="no answer"):
        Bench(tmp_path, timeout=0.1).run(["sleep", 600])


def test_contenders_take_turns(tmp_path):
    turns = []
    Bench(tmp_path, repeats=2).alternate(lambda: turns.append("a"), lambda: turns.append("b"))
    assert turns == ["a", "b", "a", "b"]


def test_peers_get_a_file_per_object_in_path_order(data):
    assert peers.convert(Case.named("arterial", data), data) == 4
    files = {path.name: path.read_text() for path in (data / "datasets" / "arterial").iterdir()}
    assert files == {"0.txt": "0,1.0,1.0\n1,11.5,11.5\n", "1.txt": "0,0.0,0.0\n1,10.0,10.0\n"}


@pytest.mark.parametrize(
    "found",
    [[], [PLATOON, PLATOON], [PLATOON | {"end": 11.4}], [PLATOON | {"type": "platoon"}]],
    ids=["missing", "twice", "other", "never closed"],
)
def test_a_wrong_answer_is_refused(found):
    with pytest.raises(Failed, match="wrong answer"):
        require_same(answer(found), answer([PLATOON]))


@pytest.mark.parametrize(
    ("count", "status", "text"),
    [(1, 0, "| met | the 1 platoons"), (2, 1, "| **failed** | MaxGrowth found 2 platoons, not 1")],
)
def test_a_race_needs_the_peer_to_agree(data, capsys, monkeypatch, count, status, text):
    monkeypatch.setattr(Setting, "warm_up", lambda _: None)
    peer = data / "peer"
    peer.write_text(f"#!/bin/sh\necho 'deduplicate: 1s({count}), total time: 9000'\n")
    peer.chmod(0o755)
    assert main(["miner-art", f"--data={data}", f"--maxgrowth={peer}", "--repeats=1"]) == status
    assert text in capsys.readouterr().out


@pytest.mark.parametrize(
    ("more", "status", "text"), [("", 0, "byte for byte"), ("echo", 1, "differs")]
)
def test_the_release_must_write_the_same_bytes(data, capsys, monkeypatch, more, status, text):
    monkeypatch.setattr(Setting, "warm_up", lambda _: None)
    (folder := data / "data" / "sightings").mkdir(parents=True)
    (folder / "cabs_week.csv.gz").write_bytes(gzip.compress((data / "in.csv").read_bytes()))
    release = data / "release"
    release.write_text(f"#!/bin/sh\n{more}\n")  # With the default m there is no platoon.
    release.chmod(0o755)
    arguments = ["release-mine-cabs", f"--data={data}", f"--release={release}", "--repeats=1"]
    assert main(arguments) == status
    assert text in capsys.readouterr().out
