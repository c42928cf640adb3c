"""What became of the sightings that a site was given, and the alerts that followed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..mining.columns.alerts import AlertTable
from ..model import Reject
from ..table import SightingTable
from ..times import MICROS
from .health.reports import CameraWarning

_NO_SIGHTINGS, _NO_ALERTS = SightingTable.of(()), AlertTable.of(())
_CHUNK = 1024


class Refusal(NamedTuple):
    """Sightings refused for one reason, and by how many microseconds each was `off`."""

    reason: Literal["late", "future"]
    sightings: SightingTable
    off: NDArray[np.int64]

    def rejects(self) -> Iterator[Reject]:
        """A reject for each sighting."""
        side = "behind the watermark" if self.reason == "late" else "ahead of the other sightings"
        for low in range(0, len(self.off), _CHUNK):
            part = slice(low, low + _CHUNK)
            for row, off in zip(self.sightings.take(part), self.off[part].tolist(), strict=True):
                record = msgspec.json.encode(row).decode()
                yield Reject(self.reason, f"{off / MICROS:,.1f} s {side}", record, row.site)


@dataclass(frozen=True, slots=True)
class Outcome:
    """One step of the answer. Accepted sightings come before the alerts that they cause.

    If some of the `accepted` are being repaired, `marks` has the last tick fired as each came.
    `site` is empty where the alerts are of several.
    """

    site: str
    alerts: AlertTable = field(default_factory=lambda: _NO_ALERTS)
    accepted: SightingTable = _NO_SIGHTINGS
    marks: NDArray[np.int64] | None = None
    refusals: Sequence[Refusal] = ()
    warnings: Sequence[CameraWarning] = ()


#: Takes each outcome as it is made, so that a traffic jam's alerts need not pile up.
Deliver = Callable[[Outcome], object]


def ignore(_: object) -> None:
    """Deliver to nobody."""
