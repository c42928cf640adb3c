"""Opening version 1 of a watermark, whose time was the latest enter. It kept no readings."""

import msgspec
import numpy as np

from ...model import Params
from ...table import Labels, SightingTable
from .clocks import let_pass
from .hold import Held
from .polls import Polls, tallied
from .vote import NO_TIME, WINDOW
from .watermark import Timeline, Watermark


class _HeldV1(msgspec.Struct, array_like=True):
    enter: int
    exit: int
    object: str
    camera: str


class _SourceV1(msgspec.Struct):
    front: int
    idle: bool
    held: list[_HeldV1]

    def held_table(self, site: str) -> SightingTable:
        return SightingTable.build(
            Labels.of(row.object for row in self.held),
            Labels.of(row.camera for row in self.held),
            np.array([row.enter for row in self.held], np.int64),
            np.array([row.exit for row in self.held], np.int64),
            site,
        )


class TimelineV1(msgspec.Struct):
    """The fields that still matter. `cameras` are up to two of the site's."""

    sources: dict[int, _SourceV1]
    time: int
    mark: int
    quiet: int
    longest_gap: int
    cameras: list[str]

    def watermark(self, site: str, params: Params) -> Watermark:
        """The known cameras vote for each source's front, and then the held sightings vote."""
        polls, voters, held = Polls(), Labels.of(self.cameras * WINDOW), []

        def vote(table: SightingTable, source: int) -> int:
            Watermark(params, Timeline(), polls).push(table, source)
            return tallied(polls.sources[source], "count")

        for front, number in sorted((each.front, n) for n, each in self.sources.items()):
            if front != NO_TIME and self.cameras:
                vote(SightingTable.build(voters, voters, np.full(len(voters.codes), front)), number)
                polls.sources[number].tally["longest_step"] = self.longest_gap
        let_pass(polls, self.quiet, silent=True)
        for number, source in self.sources.items():
            if len(table := source.held_table(site)):
                held.append(
                    Held.of(table, number, np.arange(-len(table), 0) + vote(table, number) + 1)
                )
        idle = {number: source.idle for number, source in self.sources.items()}
        watermark = Watermark(params, Timeline(idle, self.mark, mark_then=self.mark), polls)
        watermark.hold.add(Held.concat(held))
        watermark.hold.latest = self.time
        return watermark
