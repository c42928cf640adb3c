"""Watching one site's cameras: sightings and the site's time in, warnings and a report out."""

import zlib
from typing import Self

import msgspec
import numpy as np

from ...errors import VPlatoonError
from ...mining.layout import Array
from ...table import Labels, SightingTable
from ...times import MICROS, TIME_LIMIT, duration_micros
from ...versioned import Versioned, decode_versioned
from . import checks
from .checks import DAY, OK, Network
from .reports import FAULTS, CameraHealth, CameraWarning, note_text

#: A site's further cameras are not watched.
MAX_CAMERAS = 10_000
#: The most warnings that a site gives in a day of its time.
MAX_WARNINGS = 20
#: Cameras are allowed to be off by the lateness, and by this many seconds in any case.
LEAST_TOLERANCE = 5.0

_VERSION = 1


class _MonitorSnapshot(Versioned):
    site: str
    cameras: list[str]
    #: The arrays of `Network`, as little-endian 64-bit integers, deflated.
    arrays: list[bytes]
    warned_at: list[int]
    has_ended: bool


class CameraMonitor:
    """Keeps each camera's rate, lead and silences."""

    def __init__(self, site: str, lateness: float) -> None:
        self.site = site
        self._tolerance = duration_micros(max(lateness, LEAST_TOLERANCE))
        self._start()

    def _start(self) -> None:
        self._codes: dict[str, int] = {}
        self._network = _new_network(0)
        self._network.site["tolerance"] = self._tolerance
        self._warned_at: list[int] = []
        self._has_ended = False

    def observe(
        self, table: SightingTable, now: Array | int, own: Array | None = None
    ) -> list[CameraWarning]:
        """Take sightings in their order of arrival, with the site's time at each, in microseconds.

        Until the site's time is known (any value below all real times), rows are only counted.
        While the site's sources are read out of step, give this source's `own` time at each row.
        """
        if not len(table):
            return []
        if self._has_ended:
            self._start()
        times = np.full(len(table), now) if np.ndim(now) == 0 else np.ascontiguousarray(now)
        cameras = self._encode(table.camera)
        columns = self._network, cameras, np.array(table.enter), times
        if own is None:
            checks.check_rows(*columns)
        else:
            checks.check_rows_apart(*columns, np.array(own))
        return self._warnings() if self._network.site["untold"][0] else []

    def restart(self) -> None:
        """The site has ended. Its report stands until the next sighting, which starts afresh."""
        self._has_ended = True

    def _encode(self, labels: Labels) -> Array:
        local, names = labels.trimmed()
        known = self._codes
        codes = [known.get(name, -1) for name in names]
        if -1 in codes and len(known) < MAX_CAMERAS:
            # New cameras are numbered as they are first heard, however the rows are batched.
            for place in np.argsort(np.unique(local, return_index=True)[1]).tolist():
                if codes[place] < 0 and len(known) < MAX_CAMERAS:
                    codes[place] = known[names[place]] = len(known)
            if len(known) > len(self._network.cameras):
                self._network = _copied(self._network, 2 * len(known))
        return np.array(codes, np.int32)[local]

    def _warnings(self) -> list[CameraWarning]:
        faults, names = self._network.faults, list(self._codes)
        places = np.argwhere(faults["untold"]).tolist()
        warnings = []
        for code, kind in sorted(places, key=lambda place: faults[*place]["began_row"]):
            time, seconds = (
                int(faults[code, kind]["began_at"]),
                faults[code, kind]["untold"] / MICROS,
            )
            self._warned_at = [each for each in self._warned_at if time - each < DAY]
            if len(self._warned_at) < MAX_WARNINGS:
                self._warned_at.append(time)
                is_last = len(self._warned_at) == MAX_WARNINGS
                warning = self.site, names[code], FAULTS[kind], float(seconds), is_last
                warnings.append(CameraWarning(*warning))
        faults["untold"] = self._network.site["untold"] = 0
        return warnings

    def report(self) -> list[CameraHealth]:
        """Every camera's health, by name."""
        network = _copied(self._network, len(self._codes))
        checks.check_last_rows(network)
        return [self._health(network, name, code) for name, code in sorted(self._codes.items())]

    def _health(self, network: Network, name: str, code: int) -> CameraHealth:
        site, camera = network.site[0], network.cameras[code]
        sizes = zip(FAULTS, network.faults[code]["worst"].tolist(), strict=True)
        faults = {fault: size / MICROS for fault, size in sizes if size}
        until = site["now"] if site["now"] > -TIME_LIMIT else camera["last_enter"]
        hours = max(int(until - site["since"]), 60 * MICROS) / (3600 * MICROS)
        return CameraHealth(
            site=self.site,
            camera=name,
            status="ok" if camera["status"] == OK else FAULTS[camera["status"]],
            sightings=int(camera["sightings"]),
            per_hour=round(int(camera["recent"]) / hours, 2),
            last_heard=int(camera["last_enter"]) / MICROS,
            silent_for=round(int(site["now"] - camera["heard_at"]) / MICROS, 1),
            lead=round(int(camera["lead"]) / MICROS, 1) + 0.0,
            strays=int(camera["strays"]),
            faults=tuple(faults),
            note=note_text(faults, int(camera["strays"])),
        )

    def snapshot(self) -> bytes:
        """Everything that `resume` needs to go on with the very same warnings."""
        arrays = [
            zlib.compress(array.view(np.int64).astype("<i8").tobytes(), 1)
            for array in _copied(self._network, len(self._codes))
        ]
        state = self.site, list(self._codes), arrays, self._warned_at, self._has_ended
        return msgspec.msgpack.encode(_MonitorSnapshot(_VERSION, *state))

    @classmethod
    def resume(cls, data: bytes) -> Self:
        """The monitor that made this snapshot."""
        state = decode_versioned(data, {_VERSION: _MonitorSnapshot})
        monitor = cls(state.site, 0)
        monitor._codes = {name: code for code, name in enumerate(state.cameras)}
        monitor._network = network = _new_network(len(monitor._codes))
        try:
            for array, stored in zip(network, state.arrays, strict=True):
                numbers = array.view(np.int64)
                numbers[:] = np.frombuffer(zlib.decompress(stored), "<i8").reshape(numbers.shape)
        except (ValueError, zlib.error) as error:
            raise VPlatoonError(f"the snapshot is damaged: {type(error).__name__}") from error
        monitor._tolerance = int(network.site["tolerance"][0])
        monitor._warned_at, monitor._has_ended = state.warned_at, state.has_ended
        return monitor


def _new_network(cameras: int) -> Network:
    return Network(
        np.zeros(1, checks.SITE),
        np.zeros(cameras, checks.CAMERA),
        np.zeros((cameras, checks.SAMPLES), np.int64),
        np.zeros((cameras, len(FAULTS)), checks.FAULT),
        np.zeros(checks.NEXT_ROWS, checks.ARRIVAL),
    )


def _copied(network: Network, room: int) -> Network:
    """A copy with lines for this many cameras."""
    copy = _new_network(room)
    for new, old in zip(copy, network, strict=True):
        new[: len(old)] = old[: len(new)]
    return copy
