"""The cameras that an incident's route skips, because too few of its members were seen there."""

from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..incidents.incident import Incident
from ..table import SightingTable
from ..times import MICROS


class Skipped(NamedTuple):
    """A camera that comes after step `after`, and when each core member entered it, if it did."""

    after: int
    camera: str
    enters: list[float | None]


class Paths:
    """One site's sightings, object by object."""

    def __init__(self, table: SightingTable) -> None:
        order = np.lexsort((table.enter, table.object.codes))
        self._enter, self._camera = table.enter[order], table.camera.take(order)
        counts = np.bincount(table.object.codes, minlength=len(table.object.names))
        self._rows = dict(
            zip(table.object.names, pairwise([0, *counts.cumsum().tolist()]), strict=True)
        )

    def skipped(self, incident: Incident, eps: float) -> list[Skipped]:
        """Between each two steps, the cameras that saw half the core or more within `eps`."""
        found = []
        for step, (here, there) in enumerate(pairwise(incident.passes)):
            seen: dict[str, list[float | None]] = {}
            for member, name in enumerate(incident.core):
                for camera, enter in self._between(name, here[member], there[member]):
                    seen.setdefault(camera, [None] * len(incident.core))[member] = enter
            between = []
            for camera, enters in seen.items():
                times = [enter for enter in enters if enter is not None]
                together = 2 * len(times) >= len(enters) and max(times) - min(times) <= eps
                if together and camera not in incident.route[max(step - 2, 0) : step + 4]:
                    between.append((fmean(times), Skipped(step, camera, enters)))
            found += [skipped for _, skipped in sorted(between, key=lambda pair: pair[0])]
        return found

    def _between(
        self, name: str, start: float | None, end: float | None
    ) -> list[tuple[str, float]]:
        if start is None or end is None:
            return []
        begin, stop = self._rows[name]
        bounds = round(start * MICROS) + 1, round(end * MICROS)
        rows = slice(*begin + self._enter[begin:stop].searchsorted(bounds))
        enters = (self._enter[rows] / MICROS).tolist()
        return list(zip(self._camera.take(rows).tolist(), enters, strict=True))
