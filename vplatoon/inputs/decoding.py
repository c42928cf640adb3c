"""The one way from messages and rows to sightings, for files, pipes and topics alike."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import DEFAULT_SITE
from ..table import Labels, SightingTable
from .chunk import Chunk, Flaw, Messages
from .files.names import sighting_roles
from .findings import Findings
from .messages.rows import ObjectRows, as_record
from .options import InputOptions
from .passes.detections import Checker, Read, as_score
from .passes.feed import TrackerFeed
from .passes.holding import Pass
from .sightings import Sightings
from .trackers.detection import Vendor
from .trackers.vendors import VENDORS, vendor_of

#: What the feed takes, with its line: the reads of a message, or a row that is a pass already.
Entry = tuple[int, list[Read] | Pass]


class Interpreter:
    """Keeps what one feed remembers, which may go on from one file to the next.

    If it is `live`, the first read of a pass to arrive is its sighting. Otherwise a table's reads
    are left for `one_per_pass`, which can look at all of them.
    """

    def __init__(
        self, options: InputOptions, findings: Findings, live: bool, snapshot: bytes | None = None
    ) -> None:
        self._options, self._findings, self._live = options, findings, live
        self._checker = Checker(options, options.site or DEFAULT_SITE, findings)
        self._vendor = VENDORS.get(options.format)
        self._detects = options.format in ("auto", "xml") and "object" not in options.chosen
        self.objects = ObjectRows(sighting_roles(options), options)
        self.feed = TrackerFeed(options, findings, snapshot)

    def sort(
        self, messages: Messages, where: Callable[[int], str], camera: str | None = None
    ) -> tuple[list[Chunk], list[Entry]]:
        """Part the messages into rows and a vendor's reads. The feed is not changed by this."""
        rows, reads = Messages([], [], list(messages.flaws)), list[Entry]()
        if messages.values and all(
            type(each) is dict and "enter" in each for each in messages.values
        ):
            return self.objects.chunks(messages, where), reads
        for value, line in zip(messages.values, messages.lines, strict=True):
            if (vendor := self._vendor_of(value)) is None:
                rows.values.append(value)
                rows.lines.append(line)
                continue
            try:
                found = self._checker.check(vendor, value, camera)
            except InputError as error:
                rows.flaws.append(Flaw(line, str(error), as_record(value)))
                continue
            self._findings.use(f"format {vendor.name}")
            if own := [each for each in found if not isinstance(each, str)]:
                reads.append((line, own))
            if len(own) < len(found):
                self._findings.skip(Counter(each for each in found if isinstance(each, str)))
        has_rows = rows.values or rows.flaws
        return self.objects.chunks(rows, where) if has_rows else [], reads

    def _vendor_of(self, value: Any) -> Vendor | None:
        """Our own sightings pass whatever the format."""
        if not isinstance(value, dict) or "enter" in value:
            return None
        return vendor_of(value) if self._detects else self._vendor

    def passes(self, parts: list[Sightings], reads: list[Entry]) -> list[Sightings]:
        """The sightings that can be given now, in the order of their lines. Flaws are left out."""
        parts = [part for part in parts if len(part.table)]
        needs_feed = any(part.needs_feed(self._live) for part in parts)
        if not (needs_feed or reads or len(self.feed.held)):
            return parts
        passes, feed, previous = list[Pass](), self.feed, None
        for line, entry in heapq.merge(*map(_entries, parts), reads, key=itemgetter(0)):
            if line != previous and len(feed.held):
                passes += feed.ready()
            previous = line
            if not isinstance(entry, Pass):
                feed.add_reads(line, entry)
            elif len(feed.held) or reads:
                feed.held.add(entry)
            elif feed.is_new(entry):
                passes.append(entry)
        return [from_passes(passes + feed.ready())]

    def finish(self, site: str | None = None) -> Sightings:
        """All that is still held. If a site has ended, its passes are then forgotten."""
        return from_passes(self.feed.finish(site))


def _entries(part: Sightings) -> Iterator[Entry]:
    table = part.table
    ids = table.object.tolist(), table.camera.tolist(), table.site.tolist()
    rows = zip(part.lines.tolist(), *ids, table.enter.tolist(), table.exit.tolist(), strict=True)
    if part.tracks is None:
        return (
            (line, Pass(line, name, camera, site, enter, exit, enter, enter, part.are_reads))
            for line, name, camera, site, enter, exit in rows
        )
    return (
        (line, [Read(site, camera, enter, exit, plate, track, "track", as_score(score))])
        for (line, plate, camera, site, enter, exit), (track, score) in zip(
            rows, part.tracks, strict=True
        )
    )


def from_passes(passes: list[Pass]) -> Sightings:
    """Passes as a table, with the origin of each as its line."""
    table = SightingTable(
        Labels.of([each.object for each in passes]),
        Labels.of([each.camera for each in passes]),
        np.array([each.enter for each in passes], np.int64),
        np.array([each.exit for each in passes], np.int64),
        Labels.of([each.site for each in passes]),
    )
    return Sightings(table, np.array([each.origin for each in passes], np.int64))
