"""The figures behind /metrics. Totals are part of the checkpoints, so a crash doubles none."""

import time
from collections.abc import Iterable

from prometheus_client.core import Metric

from ..tasks.ingest import Ingest
from ..tasks.lane import Lane
from .ownership import Owned

_FAMILIES = {
    "records": ("counter", "Input records read, other than end markers."),
    "skipped": ("counter", "Tracker messages without a sighting, such as heartbeats."),
    "accepted": ("gauge", "Sightings accepted. A repeat moves to duplicates when its tick fires."),
    "sightings": ("counter", "Sightings that reached a site."),
    "duplicates": ("counter", "Sightings that repeated another."),
    "rejects": ("counter", "Records and sightings that were not mined."),
    "expired_records": ("counter", "Records that Kafka deleted before they were read."),
    "alerts": ("counter", "Alerts sent: the site's latest seq."),
    "overloads": ("counter", "Times that the search hit its work limit."),
    "buffer_overflows": ("counter", "Times that a full buffer made a site stop waiting."),
    "lag_records": ("gauge", "Records that a task has yet to read."),
    "watermark_seconds": ("gauge", "A site's watermark, as Unix time."),
    "held_sightings": ("gauge", "Sightings not yet accepted or rejected."),
    "pending_sightings": ("gauge", "Accepted sightings that wait for their tick."),
    "retained_sightings": ("gauge", "Mined sightings that a platoon could still use."),
    "open_platoons": ("gauge", "Platoons that are not closed."),
    "checkpoint_bytes": ("gauge", "The size of a task's last checkpoint."),
    "checkpoint_age_seconds": ("gauge", "The time since then."),
}


class _Sheet:
    def __init__(self) -> None:
        self.families = {
            name: Metric(f"vplatoon_{name}", text, kind) for name, (kind, text) in _FAMILIES.items()
        }

    def add(self, name: str, value: float, **labels: str) -> None:
        family = self.families[name]
        family.add_sample(family.name + "_total" * (family.type == "counter"), labels, value)


def measure(tasks: Iterable[Owned]) -> list[Metric]:
    sheet = _Sheet()
    for owned in tasks:
        name = str(owned.id)
        sheet.add("lag_records", owned.lag, task=name)
        sheet.add("checkpoint_bytes", owned.saved_bytes, task=name)
        sheet.add("checkpoint_age_seconds", time.monotonic() - owned.saved_at, task=name)
        if isinstance(owned.task, Ingest):
            tally = owned.task.tally
            sheet.add("records", tally.records, task=name)
            sheet.add("skipped", tally.skipped, task=name)
            sheet.add("rejects", tally.invalid, reason="invalid", task=name)
            sheet.add("expired_records", tally.expired, task=name)
            continue
        sheet.add("expired_records", owned.task.state.expired, task=name)
        if refused := owned.task.state.refused:
            sheet.add("rejects", refused, reason="invalid", task=name)
        for site in owned.task.feeds:
            _measure_site(sheet, owned.task, site)
    return list(sheet.families.values())


def _measure_site(sheet: _Sheet, lane: Lane, site: str) -> None:
    feed, counts = lane.feeds[site], lane.counts(site)
    stats = feed.miner.stats()
    values = {
        "sightings": counts.sent + feed.waiting_rows,
        "accepted": counts.accepted,
        "duplicates": counts.duplicate,
        "alerts": lane.seq(site),
        "overloads": stats.overloads,
        "buffer_overflows": counts.forced,
        "held_sightings": counts.held + feed.waiting_rows,
        "pending_sightings": stats.pending,
        "retained_sightings": stats.retained,
        "open_platoons": stats.open_platoons,
        "watermark_seconds": feed.miner.watermark,
    }
    for name, value in values.items():
        if value is not None:
            sheet.add(name, value, site=site)
    sheet.add("rejects", counts.late, reason="late", site=site)
    sheet.add("rejects", counts.future, reason="future", site=site)
