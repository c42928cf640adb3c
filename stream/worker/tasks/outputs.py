"""What a task hands to the worker, to be sent, logged or measured."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from vplatoon.live.health.reports import CameraHealth
from vplatoon.live.totals import Counts
from vplatoon.mining.columns.alerts import AlertTable
from vplatoon.model import Reject


class Rejected(NamedTuple):
    """A reject, and a key that is the same if it is ever sent again."""

    key: str
    reject: Reject


class Told(NamedTuple):
    """A record for the incidents topic. `seq` counts the site's records there."""

    site: str
    seq: int
    value: bytes


class Notice(NamedTuple):
    """A warning for the log. Its text names the site where that is needed."""

    site: str
    text: str


#: An `AlertTable` holds alerts of one site.
LaneOutput = AlertTable | Rejected | Told | Notice
Emit = Callable[[LaneOutput], object]


class SiteReport(NamedTuple):
    """A site's figures. The first five are totals, which outlast its ends and any reset."""

    counts: Counts
    seq: int
    overloads: int
    repaired: int
    incidents: int
    pending: int = 0
    retained: int = 0
    open_platoons: int = 0
    watermark: float | None = None
    cameras: Sequence[CameraHealth] = ()
