"""`vplatoon archive` beside a real worker, on Apache Kafka.

VPLATOON_ARCHIVE_INPUT names a file to replay in place of a small simulated city.
"""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.archive.folders import KEY, files_holding, rows_in, rows_of
from tests.cli.running import command
from tests.kafka.harness import PATIENCE, ends, wait_until
from tests.kafka.scenes import city, convoy
from vplatoon import mine
from vplatoon.archive import Archive, ArchiveWriter
from vplatoon.inputs import InputOptions, read_table
from vplatoon.inputs.archived import is_archive
from vplatoon.table import SightingTable
from vplatoon_stream import Publisher


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "archive"


@pytest.fixture
def follow(service, folder, tmp_path):
    """Starts a follower, as a process of its own."""
    started = []

    def start():
        line = [sys.executable, "-m", "vplatoon_stream.main", "archive", folder, *service.flags]
        with (tmp_path / "follower.log").open("ab") as log:
            started.append(subprocess.Popen(line, stderr=log))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
    print((tmp_path / "follower.log").read_text())


def held(folder):
    return sum(day.sightings for day in Archive(folder).days()) if is_archive(folder) else 0


def wait_for(follower, condition, what):
    wait_until(lambda: follower.poll() is not None or condition(), what)
    assert follower.poll() is None


def stop(follower):
    follower.send_signal(signal.SIGTERM)
    assert follower.wait(PATIENCE) == 0


def test_five_kills_lose_and_repeat_nothing(service, folder, follow):
    given = os.environ.get("VPLATOON_ARCHIVE_INPUT")
    table = read_table(given) if given else city(12_000)
    # The first sightings come last, far too late for the worker.
    parts = np.array_split(np.roll(np.arange(len(table)), -100), 6)
    worker = service.worker()
    with Publisher(service.connection) as publisher:
        for number, rows in enumerate(parts[:5]):
            before, count = set(folder.glob("day=*/*")), held(folder)
            follower = follow()
            publisher.send(table.take(rows))
            publisher.flush()
            # Killed as soon as a file is begun, or else just after a commit.
            while set(folder.glob("day=*/*")) <= before or (number % 2 and held(folder) == count):
                assert follower.poll() is None
                assert worker.process.poll() is None
                with pytest.raises(subprocess.TimeoutExpired):
                    follower.wait(0.002)
            follower.kill()
            follower.wait()
            if number == 2:  # Its successor forwards again what came after the last checkpoint.
                worker.kill()
                worker = service.worker()
        follower = follow()
        publisher.send(table.take(parts[5]))
        publisher.end()
    wanted = sorted(set(rows_of(table)))
    wait_for(follower, lambda: held(folder) >= len(wanted), "every sighting")
    platoons = command("mine", folder).records()
    assert [platoon["id"] for platoon in platoons] == [platoon.id for platoon in mine(table)] != []
    service.alerts(until=ends(1))
    stop(follower)
    assert rows_in(folder) == wanted
    assert sum(reject["reason"] == "late" for reject in service.rejects()) >= 100


def test_it_keeps_what_the_worker_understood_and_told(service, folder, follow, tmp_path):
    (key := tmp_path / "key").write_bytes(KEY)
    pseudonym, keyed = InputOptions(key=KEY).pseudonym, ["--pseudonymise", "--key-file", key]
    follower = follow()
    wait_for(follower, lambda: "waiting" in (tmp_path / "follower.log").read_text(), "its start")
    options = ["--incidents", "--min-score", 0, "--time-unit", "ms", "--site", "north", *keyed]
    worker = service.worker(*options)

    def send(*names, start):
        sightings = convoy(start, cameras=5, names=names)
        with Publisher(service.connection) as publisher:
            for each in sightings:
                row = {
                    "plate": each.object.lower(),
                    "camera": each.camera,
                    "time": each.enter * 1e3,
                }
                publisher.send_record(json.dumps(row).encode())
            publisher.send_record(b"not a sighting")
            publisher.end()
        return [(pseudonym(name), *rest) for name, *rest in rows_of(SightingTable.of(sightings))]

    first = send("AA11", "BB22", "ZZ99", start=1.7e9)
    wait_for(follower, lambda: held(folder) == 15 and Archive(folder).incidents(), "an incident")
    assert rows_in(folder) == sorted(first)
    (incident,) = Archive(folder).incidents()
    assert (incident.site, set(incident.core)) == ("north", {row[0] for row in first})
    assert files_holding(folder, "ZZ99") == []

    assert ": 5 sightings" in command("archive", folder, "--erase", "zz-99", *keyed).err
    # The worker starts afresh on new topics, and so forwards the whole input again.
    worker.stop()
    service.delete("sites", "checkpoints")
    service.worker(*options)
    second = send("AA11", "BB22", "CC33", start=1.7e9 + 9000)
    wait_for(follower, lambda: held(folder) >= 25 and Archive(folder).incidents(), "the next trip")
    stop(follower)
    assert rows_in(folder) == sorted(row for row in first + second if row[0] != pseudonym("ZZ99"))
    assert files_holding(folder, pseudonym("ZZ99")) == []
    assert "stored 0 sightings" in command("archive", folder, "--once", *service.flags).err


def test_once_does_not_wait_for_a_worker(service, folder):
    done = command("archive", folder, "--once", *service.flags)
    assert done.status == 1
    assert "which a worker creates" in done.err


def test_sightings_expire_while_the_follower_waits(folder, follow):
    ArchiveWriter(folder).add(SightingTable.of(convoy(names=["ZZ99"])))
    ArchiveWriter(folder, keep=3 / 86_400)
    follower = follow()
    wait_for(follower, lambda: not any(folder.glob("day=*")), "the expiry")
    stop(follower)
    assert files_holding(folder, "ZZ99") == []
