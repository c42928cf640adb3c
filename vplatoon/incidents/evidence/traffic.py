"""Ordinary traffic at one site: the evidence against which platoons are judged."""

import zlib
from array import array
from collections.abc import Sequence

import msgspec
import numpy as np

from ...errors import VPlatoonError
from ...mining.columns.platoons import PlatoonTable
from ...mining.columns.ragged import Array
from ...mining.layout import record
from ...table import Labels, SightingTable
from .scoring import IGNORED, Batch, ScoringRoom, Verdicts, judge_platoons
from .window import MOST_ROWS, ROW, Window

#: A sighting that waits until the alerts reach the time at which it became `known`.
WAITING = record(known="i8", time="i8", camera="i8", vehicle="i8")
#: Platoons alone show few of the vehicles on a road, so this many a second are added to them.
UNSEEN_FLOW = 0.07
_MOST_CHUNKS = 1000
_FEWEST_ROWS = 256
_LONG_AGO = -(2**62)


class StoredTraffic(msgspec.Struct):
    """`rows` and `waiting` are columns, each as its differences, byte by byte, deflated."""

    cameras: list[str]
    vehicles: list[str]
    forgotten: int
    rows: bytes
    waiting: bytes
    has_sightings: bool = True


class _Numbering:
    """Numbers for names. `marks` order names the same way in any process, to break ties."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.numbers = {name: number for number, name in enumerate(names)}
        self.marks = array("I", (zlib.crc32(name.encode()) for name in names))

    def of(self, column: Labels) -> Array:
        codes: Array = column.codes
        names = column.names
        if len(codes) < len(names):
            used, codes = np.unique(codes, return_inverse=True)
            names = [names[code] for code in used.tolist()]
        for name in [name for name in names if name not in self.numbers]:
            self.numbers[name] = len(self.numbers)
            self.marks.append(zlib.crc32(name.encode()))
        return np.fromiter(map(self.numbers.__getitem__, names), np.int64, len(names))[codes]

    def in_use(self, *columns: Array) -> list[str]:
        """The names that the columns use, in order of first use. The columns are renumbered."""
        used, firsts = np.unique(np.concatenate(columns), return_index=True)
        used, names = used[np.argsort(firsts)], list(self.numbers)
        renumbered = np.zeros(len(names), np.int64)
        renumbered[used] = np.arange(len(used))
        for column in columns:
            column[:] = renumbered[column]
        return [names[code] for code in used.tolist()]


class Traffic:
    """The sightings that a site was shown, and the passes of the platoons that it has judged."""

    def __init__(self) -> None:
        self._cameras, self._vehicles = _Numbering(), _Numbering()
        self._window = Window.of(np.empty(0, ROW), _LONG_AGO, 0, 0, 0)
        self._waiting, self._waiting_rows = [np.empty(0, WAITING)], 0
        self._has_sightings = False

    def observe(self, table: SightingTable, marks: Array | None = None) -> None:
        """Each sighting is evidence for what is judged after its enter, and after its mark."""
        if self._waiting_rows > 2 * MOST_ROWS:
            self._catch_up()
        self._drop_unused_names()
        rows = np.empty(len(table), WAITING)
        rows["known"] = table.enter if marks is None else np.maximum(table.enter, marks)
        rows["time"], rows["camera"] = table.enter, self._cameras.of(table.camera)
        rows["vehicle"] = self._vehicles.of(table.object)
        self._waiting.append(rows)
        self._waiting_rows += len(rows)
        self._has_sightings = True
        if len(self._waiting) > _MOST_CHUNKS:
            self._waiting = [np.concatenate(self._waiting)]

    def judge(self, platoons: PlatoonTable, as_of: Array, fewest: Array, counts: Array) -> Verdicts:
        """Score each platoon's best subgroup of those of its objects that `counts` marks."""
        verdicts = Verdicts.blank(platoons)
        if len(platoons):
            self._drop_unused_names()
            vehicles = np.where(counts, self._vehicles.of(platoons.objects), IGNORED)
            batch = Batch.of(platoons, self._cameras.of(platoons.route), vehicles, as_of, fewest)
            self._run(batch, verdicts, int(as_of.max()))
        return verdicts

    def stored(self) -> StoredTraffic:
        cameras, vehicles, rows, waiting = self._renumbered()
        forgotten = int(self._window.extent["forgotten"][0])
        packed = _packed(rows), _packed(waiting)
        return StoredTraffic(cameras, vehicles, forgotten, *packed, self._has_sightings)

    @classmethod
    def restored(cls, stored: StoredTraffic) -> "Traffic":
        traffic = cls()
        rows, waiting = _unpacked(stored.rows, ROW), _unpacked(stored.waiting, WAITING)
        for column, names in (("camera", stored.cameras), ("vehicle", stored.vehicles)):
            codes = np.concatenate([rows[column], waiting[column]])
            if ((codes < 0) | (codes >= len(set(names)))).any() or len(set(names)) < len(names):
                raise VPlatoonError(f"the snapshot of incidents is damaged: an unknown {column}")
        traffic._start_from(stored.cameras, stored.vehicles, rows, waiting, stored.forgotten)
        traffic._has_sightings = stored.has_sightings
        return traffic

    def _run(self, batch: Batch, verdicts: Verdicts, until: int) -> None:
        """Judge a batch, while taking in all the sightings that are known before `until`."""
        due, judged, taken = self._take_due(until), 0, 0
        while judged < len(batch.as_of) or taken < len(due):
            self._make_room(batch.most_passes + _FEWEST_ROWS)
            self._window.extent["unseen_flow"] = 0.0 if self._has_sightings else UNSEEN_FLOW
            working = ScoringRoom.of(batch, self._window)
            judged, taken = judge_platoons(
                self._window, due, taken, batch, judged, working, verdicts
            )

    def _take_due(self, until: int) -> Array:
        """The waiting rows that are known before `until`, in an order that no batching changes."""
        rows = np.concatenate(self._waiting)
        is_due = rows["known"] < until
        due, self._waiting = rows[is_due], [rows[~is_due]]
        self._waiting_rows = len(rows) - len(due)
        cameras = np.frombuffer(self._cameras.marks, np.uint32)[due["camera"]]
        vehicles = np.frombuffer(self._vehicles.marks, np.uint32)[due["vehicle"]]
        return due[np.lexsort((cameras, vehicles, due["time"], due["known"]))].view(WAITING)

    def _catch_up(self) -> None:
        """No platoon has come for a long time. Move the window on, so that memory is bounded."""
        known = np.sort(np.concatenate(self._waiting)["known"])
        nothing = PlatoonTable.of(())
        batch = Batch.of(nothing, *[nothing.start] * 4)
        self._run(batch, Verdicts.blank(nothing), int(known[-MOST_ROWS]) + 1)

    def _make_room(self, rows: int) -> None:
        window, cameras, vehicles = self._window, self._cameras.numbers, self._vehicles.numbers
        if (
            window.extent["end"][0] + rows > len(window.rows)
            or len(cameras) > len(window.by_camera.last)
            or len(vehicles) > len(window.by_vehicle.last)
        ):
            held, forgotten = window.held(), window.extent["forgotten"][0]
            room = 2 * (len(held) + rows), 2 * len(cameras), 2 * len(vehicles)
            self._window = Window.of(held, forgotten, *room)

    def _drop_unused_names(self) -> None:
        rows = len(self._window.held()) + self._waiting_rows + _FEWEST_ROWS
        if max(len(self._vehicles.numbers), len(self._cameras.numbers)) > 2 * rows:
            self._start_from(*self._renumbered(), self._window.extent["forgotten"][0])

    def _renumbered(self) -> tuple[list[str], list[str], Array, Array]:
        """The names that are in use, and copies of the held and waiting rows that refer to them."""
        rows, waiting = self._window.held().copy(), np.concatenate(self._waiting)
        cameras = self._cameras.in_use(rows["camera"], waiting["camera"])
        return cameras, self._vehicles.in_use(rows["vehicle"], waiting["vehicle"]), rows, waiting

    def _start_from(
        self, cameras: list[str], vehicles: list[str], rows: Array, waiting: Array, forgotten: int
    ) -> None:
        self._cameras, self._vehicles = _Numbering(cameras), _Numbering(vehicles)
        self._window = Window.of(rows, forgotten, len(rows), len(cameras), len(vehicles))
        self._waiting, self._waiting_rows = [waiting], len(waiting)


def _packed(rows: Array) -> bytes:
    columns = np.array([rows[name] for name in rows.dtype.names or ()], "<i8")
    is_time = np.isin(rows.dtype.names or (), ("known", "time"))
    columns[is_time] = np.diff(columns[is_time], prepend=0)
    return zlib.compress(columns.view(np.uint8).reshape(-1, 8).T.tobytes(), 1)


def _unpacked(data: bytes, layout: np.dtype[np.void]) -> Array:
    names = layout.names or ()
    try:
        planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(8, -1)
        columns = planes.T.copy().view("<i8").reshape(len(names), -1)
    except (zlib.error, ValueError) as error:
        raise VPlatoonError("the snapshot of incidents is damaged: its traffic") from error
    rows = np.empty(columns.shape[1], layout)
    for name, column in zip(names, columns, strict=True):
        rows[name] = np.cumsum(column) if name in ("known", "time") else column
    return rows
