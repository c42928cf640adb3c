"""`worker --incidents`, against what `stream` tells of the same sightings."""

import json

import msgspec
import numpy as np

from tests.kafka.harness import assert_repeats_are_exact
from tests.kafka.scenes import city
from vplatoon.outputs.sightings import SightingWriter
from vplatoon_stream.client.publisher import Publisher
from vplatoon_stream.main import run


def told_by_stream(file, options, capsys):
    assert run(["stream", str(file), "--format", "jsonl", *map(str, options)]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_through_kills_the_topic_tells_what_stream_tells_each_once(
    service, one_source, tmp_path, capsys
):
    table, file, fleet = city(12_000), tmp_path / "city.csv", tmp_path / "fleet.txt"
    with SightingWriter(file) as writer:
        writer.write(table)
    # With this lateness, no pause in the test is long enough to count as a quiet feed.
    options = ["--min-score", 3, "--lateness", 600]
    known = told_by_stream(file, options, capsys)[0]["incident"]["core"]
    fleet.write_text("\n".join(known))
    options += ["--ignore", fleet]
    wanted = told_by_stream(file, options, capsys)
    assert len(wanted) > 10
    assert not any(set(known) & set(event["incident"]["core"]) for event in wanted[:-1])

    with Publisher(service.connection) as publisher:
        # The second worker saves nothing, so that the third repeats all that it sent.
        for rows, every in zip(
            np.array_split(np.arange(len(table)), 3), (0.1, 3600, 1), strict=True
        ):
            for worker in service.workers:
                worker.kill()
            worker = service.worker(*options, "--checkpoint-every", every, "--partitions", 2)
            publisher.send(table.take(rows))
            worker.wait_for_metric("sightings_total", rows[-1] + 1)
        publisher.end()
    told = service.alerts(incidents=True)
    assert json.loads(msgspec.json.encode(told)) == wanted
    records = service.records("incidents")
    assert len(records) > len(wanted)
    assert_repeats_are_exact(records)
    worker.wait_for_metric("incident_events_total", len(wanted))
