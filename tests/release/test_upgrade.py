"""The release is installed from the git history and stores things; today's code goes on from them.

This is a long form, since the release compiles its own kernels: set VPLATOON_RELEASE=full.
"""

import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from tests.deploy.sources import ROOT
from tests.inputs.scenes import messages, scene
from tests.kafka.harness import PATIENCE, Service, assert_gapless, closed
from tests.kafka.scenes import answer, city
from vplatoon import Alert, LiveMiner
from vplatoon.table import SightingTable

COMMIT = "22c12b4"
HERE = Path(__file__).parent
COMMAND = ["-m", "vplatoon_stream.main"]

pytestmark = pytest.mark.skipif(
    os.environ.get("VPLATOON_RELEASE") != "full", reason="a long form: VPLATOON_RELEASE=full"
)


def call(*command, **how):
    done = subprocess.run(list(map(str, command)), capture_output=True, timeout=PATIENCE, **how)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


class Release:
    """The released packages, over this environment's libraries."""

    def __init__(self, folder):
        source, self.folder = folder / "source", folder / "installed"
        call("git", "clone", "--quiet", "--no-checkout", ROOT, source)
        call("git", "-C", source, "checkout", "--quiet", COMMIT)
        offline = ["--no-index", "--no-deps", "--no-build-isolation"]
        call(sys.executable, "-m", "pip", "install", *offline, "--target", self.folder, source)
        self.env = {"PYTHONPATH": str(self.folder), "PYTHONSAFEPATH": "1"}

    def python(self, *arguments):
        return call(sys.executable, *arguments, env=os.environ | self.env)

    def program(self, *arguments):
        return decoded(self.python(HERE / "released_program.py", *arguments))


def decoded(lines):
    return msgspec.json.Decoder(Alert).decode_lines(lines)


def saved(rows, path):
    path.write_bytes(msgspec.json.encode(rows))
    return path


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    installed = Release(tmp_path_factory.mktemp("release"))
    where = "import vplatoon, vplatoon_stream; print(vplatoon.__file__, vplatoon_stream.__file__)"
    assert installed.python("-c", where).decode().count(str(installed.folder)) == 2
    return installed


@pytest.fixture
def service(broker, prefix, tmp_path):
    with closing(Service(broker, prefix, tmp_path)) as running:
        yield running


def test_the_recorded_surface_is_the_releases(release):
    recorded = json.loads((HERE / "surface-0.1.0.json").read_text())
    assert json.loads(release.python(HERE / "surface.py")) == recorded


@pytest.mark.parametrize("command", ["mine", "stream"])
@pytest.mark.parametrize("format", ["jsonl", "csv"])
def test_the_commands_write_the_same_bytes(release, command, format, tmp_path):
    path = tmp_path / "city.csv"
    release.python(*COMMAND, "simulate", "--duration", 900, "-o", path)
    arguments = [*COMMAND, command, path, "--format", format]
    assert call(sys.executable, *arguments) == release.python(*arguments) != b""


@pytest.mark.parametrize("cut", [1, 700, 2501, 3999])
def test_a_live_miner_goes_on_from_a_released_snapshot(release, cut, tmp_path):
    rows = sorted([*city(2000, "north"), *city(2000, "south", 2)], key=lambda row: row.enter)
    snapshot = tmp_path / "snapshot"
    alerts = release.program("mine", saved(rows[:cut], tmp_path / "rows"), snapshot)
    miner, unbroken = LiveMiner.resume(snapshot.read_bytes()), LiveMiner()
    alerts += miner.push(rows[cut:]) + miner.end()
    expected = unbroken.push(rows) + unbroken.end()
    for site in ("north", "south"):
        assert [a for a in alerts if a.site == site] == [a for a in expected if a.site == site]
    assert miner.counts() == unbroken.counts()


def test_sightings_that_the_release_had_on_hold_are_mined(release, tmp_path):
    rows = list(city(3000))
    rows[1500:] = [msgspec.structs.replace(row, enter=row.enter + 7200) for row in rows[1500:]]
    snapshot = tmp_path / "snapshot"
    alerts = release.program("mine", saved(rows[:1502], tmp_path / "rows"), snapshot)
    miner = LiveMiner.resume(snapshot.read_bytes())
    assert miner.counts().held == 2
    alerts += miner.push(rows[1502:]) + miner.end()
    assert closed(alerts) == answer(SightingTable.of(rows))


@pytest.mark.parametrize("options", [[], ["--repair", 900]], ids=["plain", "repair"])
def test_the_service_is_upgraded_under_its_released_clients(release, service, options, tmp_path):
    table, place = city(9000), [service.connection.broker, service.connection.prefix]
    thirds = [saved(list(table)[n : n + 3000], tmp_path / f"rows{n}") for n in (0, 3000, 6000)]

    # The first third is in checkpoints, and the second only in the records of the sites topic.
    worker = service.worker(env=release.env).ready()
    release.program("send", *place, thirds[0])
    worker.wait_for_metric("sightings_total", 3000)
    worker.stop()
    worker = service.worker("--checkpoint-every", 3600, env=release.env).ready()
    release.program("send", *place, thirds[1])
    worker.wait_for_metric("sightings_total", 6000)
    begun = {name: release.program("take", *place, name, 40) for name in ("moves", "stays")}
    metrics = names_of_metrics(worker)
    worker.kill()

    worker = service.worker(*options).ready()
    release.program("send", *place, thirds[2], "end")
    alerts = begun["moves"] + service.alerts(name="moves")
    assert_gapless(alerts)
    assert closed(alerts) == answer(table)
    assert begun["stays"] + release.program("take", *place, "stays") == alerts
    subscribe = [*COMMAND, "alerts", *service.flags, "--from-start", "--until-end"]
    assert decoded(release.python(*subscribe)) == alerts
    worker.wait_for_metric("sightings_total", 9000)
    assert metrics <= names_of_metrics(worker)
    assert service.rejects() == []


def names_of_metrics(worker):
    return {line for line in worker.get("/metrics")[1].splitlines() if line.startswith("# TYPE")}


def test_a_trackers_passes_go_on_across_the_upgrade(release, service, tmp_path):
    records = messages("deepstream", scene())
    (path := tmp_path / "messages.jsonl").write_bytes(b"\n".join(records))
    options, half = ["--input-format", "deepstream"], len(records) // 2
    topic = service.connection.topic("sightings")

    worker = service.worker(*options, env=release.env).ready()
    service.load(topic, [(0, record) for record in records[:half]])
    worker.wait_for_metric("records_total", half)
    worker.stop()
    service.worker(*options).ready()
    service.load(topic, [(0, record) for record in [*records[half:], b'{"type": "end"}']])
    expected = closed(decoded(release.python(*COMMAND, "stream", path, *options)))
    assert closed(service.alerts()) == expected != []
