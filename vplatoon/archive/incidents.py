"""The archive's table of incidents: one row for each announcement that a worker made."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace
from numpy.typing import NDArray

from ..incidents.incident import Incident, IncidentEvent
from ..inputs.archived.columns import numbers, texts
from ..inputs.archived.delta import DAY, TIME, DayTable, TableLayout
from ..inputs.archived.parquet import read_ahead
from ..inputs.archived.settings import disguised
from ..inputs.archived.spans import Spans
from ..inputs.options import InputOptions
from ..times import MICROS

INCIDENTS = TableLayout(
    "_incidents",
    pa.schema(
        [
            ("id", pa.string()),
            ("site", pa.string()),
            ("type", pa.string()),
            ("as_of", TIME),
            ("start", TIME),
            ("score", pa.float64()),
            ("objects", pa.list_(pa.string())),
            ("event", pa.string()),
            ("stored", TIME),
        ]
    ),
    time="as_of",
    labels=("site", "type"),
)

_decode = msgspec.json.Decoder(IncidentEvent).decode


def named_in(event: IncidentEvent) -> list[str]:
    """Every vehicle that an announcement names."""
    return sorted({*event.incident.members, *event.joined, *event.left})


def with_pseudonyms(event: IncidentEvent, options: InputOptions) -> IncidentEvent:
    """The announcement with each id disguised. The order stays, as `passes` depends on it."""

    def hidden(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(disguised(name, options) for name in names)

    old = event.incident
    incident = replace(old, core=hidden(old.core), occasional=hidden(old.occasional))
    return replace(event, incident=incident, joined=hidden(event.joined), left=hidden(event.left))


def new_rows(table: DayTable, events: Sequence[IncidentEvent], stored: int) -> pa.Table:
    """A row for each of the announcements that the table does not hold yet."""
    fresh = {msgspec.json.encode(event).decode(): event for event in events}
    times = np.array([round(event.as_of * MICROS) for event in events], np.int64)
    for rows in read_columns(table, Spans.covering(times, times), ["event"]):
        for text in rows["event"].to_pylist():
            fresh.pop(text, None)
    rows = [
        {
            "id": event.incident.id,
            "site": event.site,
            "type": event.type,
            "as_of": round(event.as_of * MICROS),
            "start": round(event.incident.start * MICROS),
            "score": event.incident.score,
            "objects": named_in(event),
            "event": text,
            "stored": stored,
        }
        for text, event in fresh.items()
    ]
    return pa.Table.from_pylist(rows, INCIDENTS.schema)


def read_columns(table: DayTable, spans: Spans, columns: list[str]) -> Iterator[pa.Table]:
    """Some columns of at least the rows in `spans`."""
    return read_ahead(lambda group: group.read(columns), table.groups(spans))


def naming(rows: pa.Table, names: Collection[str]) -> NDArray[np.bool_]:
    """For each row, whether it names any of these vehicles."""
    lists = rows["objects"].combine_chunks()
    hits = pc.is_in(pc.list_flatten(lists), texts(names))
    return np.isin(np.arange(len(rows)), pc.list_parent_indices(lists).filter(hits))


def latest_incidents(archive: Path, since: int | None, until: int | None) -> list[Incident]:
    """The incidents that start from `since` up to `until`, each as it was last announced."""
    wanted = Spans.between(since, until)
    # An incident's start may move between its announcements, though never by a day.
    nearby = Spans(wanted.starts - DAY, wanted.ends + DAY)
    table, events = DayTable(archive, INCIDENTS), list[IncidentEvent]()
    for rows in read_columns(table, Spans.between(int(nearby.starts[0])), ["start", "event"]):
        events += map(
            _decode, rows["event"].filter(nearby.hold(numbers(rows["start"]))).to_pylist()
        )
    events.sort(key=lambda event: (event.as_of, event.type == "ended"))
    latest = {(event.site, event.incident.id): event for event in events}.values()
    standing = [
        event.incident
        for event in latest
        if event.merged_into is None and not event.retracted
        if wanted.touch(*[round(event.incident.start * MICROS)] * 2)
    ]
    return sorted(standing, key=lambda incident: (incident.start, incident.site, incident.id))
