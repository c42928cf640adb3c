"""The figures behind /metrics. Totals are part of the checkpoints, so a crash doubles none."""

import time
from collections import Counter
from collections.abc import Iterable

from prometheus_client.core import Metric

from vplatoon.live.health.reports import CameraHealth, worst

from ...tasks.ingest import Ingest
from ...tasks.outputs import SiteReport
from ..owned import Owned

#: A worker names at most this many cameras, those most in need of attention first.
MAX_CAMERAS = 100

_FAMILIES = {
    "records": ("counter", "Input records read, other than end markers."),
    "skipped": ("counter", "Records without a sighting, such as heartbeats and tombstones."),
    "accepted": ("gauge", "Sightings accepted. A repeat moves to duplicates when its tick fires."),
    "sightings": ("counter", "Sightings that reached a site."),
    "duplicates": ("counter", "Sightings that repeated another."),
    "rejects": ("counter", "Records and sightings that were not mined."),
    "expired_records": ("counter", "Records that Kafka deleted before they were read."),
    "topic_breaks": ("counter", "Times that a task found its topic cut short or made anew."),
    "repaired": ("counter", "Sightings that came after their tick, and were mined by --repair."),
    "incident_events": ("counter", "Records sent to the incidents topic."),
    "cameras": ("gauge", "A site's cameras that are ok, ahead, behind, silent or alone."),
    "camera_lead_seconds": ("gauge", "How far a camera leads its site's time; below 0 it trails."),
    "camera_silent_seconds": ("gauge", "The site's time since a camera was last heard."),
    "camera_sightings_per_hour": ("gauge", "A camera's usual rate."),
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
    cameras: list[CameraHealth] = []
    for owned in tasks:
        name, task = str(owned.id), owned.task
        sheet.add("lag_records", owned.lag, task=name)
        sheet.add("checkpoint_bytes", owned.saved_bytes, task=name)
        sheet.add("checkpoint_age_seconds", time.monotonic() - owned.saved_at, task=name)
        sheet.add("topic_breaks", owned.trail.breaks, task=name)
        if isinstance(task, Ingest):
            sheet.add("records", task.tally.records, task=name)
            sheet.add("skipped", task.tally.skipped, task=name)
            sheet.add("rejects", task.tally.invalid, reason="invalid", task=name)
            sheet.add("expired_records", task.tally.expired, task=name)
            continue
        sheet.add("expired_records", task.expired, task=name)
        if task.refused:
            sheet.add("rejects", task.refused, reason="invalid", task=name)
        for site, report in task.reports().items():
            _measure_site(sheet, site, report)
            cameras += report.cameras
    for camera in worst(cameras, MAX_CAMERAS):
        labels = {"site": camera.site, "camera": camera.camera}
        sheet.add("camera_lead_seconds", camera.lead, **labels)
        sheet.add("camera_silent_seconds", camera.silent_for, **labels)
        sheet.add("camera_sightings_per_hour", camera.per_hour, **labels)
    return list(sheet.families.values())


def _measure_site(sheet: _Sheet, site: str, report: SiteReport) -> None:
    counts = report.counts
    values = {
        "sightings": counts.sent,
        "accepted": counts.accepted,
        "duplicates": counts.duplicate,
        "repaired": report.repaired,
        "alerts": report.seq,
        "incident_events": report.incidents,
        "overloads": report.overloads,
        "buffer_overflows": counts.forced,
        "held_sightings": counts.held,
        "pending_sightings": report.pending,
        "retained_sightings": report.retained,
        "open_platoons": report.open_platoons,
        "watermark_seconds": report.watermark,
    }
    for name, value in values.items():
        if value is not None:
            sheet.add(name, value, site=site)
    sheet.add("rejects", counts.late, reason="late", site=site)
    sheet.add("rejects", counts.future, reason="future", site=site)
    statuses = Counter(camera.status for camera in report.cameras)
    for status in ("ok", "ahead", "behind", "silent", "alone") if statuses else ():
        sheet.add("cameras", statuses[status], site=site, status=status)
