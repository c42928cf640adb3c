"""The stored form of an engine: MessagePack, with columns as little-endian integers."""

from typing import Any

import msgspec
import numpy as np

from ...mining.columns.platoons import PlatoonTable
from ...mining.layout import BUDGET, Array
from ...model import Params, Platoon
from ...table import Labels, SightingTable
from ...versioned import Versioned, decode_versioned
from .history import History
from .open_platoons import OpenState

VERSION = 1


class PackedSightings(msgspec.Struct):
    """Sightings. A code is a place in a list of ids, in which "" marks a free code."""

    time: bytes
    object: bytes
    camera: bytes
    object_ids: list[str]
    camera_ids: list[str]

    @classmethod
    def of(cls, time: Array, objects: Labels, cameras: Labels) -> "PackedSightings":
        codes = pack(objects.codes, "i4"), pack(cameras.codes, "i4")
        return cls(pack(time), *codes, list(objects.names), list(cameras.names))

    def table(self) -> SightingTable:
        objects = Labels(unpack(self.object, "i4"), self.object_ids)
        cameras = Labels(unpack(self.camera, "i4"), self.camera_ids)
        table = SightingTable.build(objects, cameras, unpack(self.time))
        for codes, names in (objects, cameras):
            if len(codes) != len(table) or not ((codes >= 0) & (codes < len(names))).all():
                raise ValueError("its columns do not fit together")
        return table


class EngineSnapshot(Versioned):
    site: str
    params: Params
    seq: int
    duplicates: int
    overloads: int
    mined_until: int | None
    pending: PackedSightings
    history: PackedSightings
    reach: bytes
    forgot_at: int | None
    rows_kept: int
    budget_spent: bytes
    budget_time: bytes
    platoons: list[Platoon]
    due: bytes
    checked: bytes
    sweep: int

    @classmethod
    def of(
        cls, pending: SightingTable, history: History, kept: OpenState, **rest: Any
    ) -> "EngineSnapshot":
        """The history must have codes for every camera in `kept`, and for few that are unused."""
        rows = history.passes()
        budgets = np.zeros(len(rows.camera.names), BUDGET)
        budgets[kept.cameras.codes] = kept.budgets
        return cls(
            version=VERSION,
            pending=PackedSightings.of(
                pending.enter, pending.object.trimmed(), pending.camera.trimmed()
            ),
            history=PackedSightings.of(*rows),
            reach=pack(history.past.reach),
            budget_spent=pack(budgets["spent"], "f8"),
            budget_time=pack(budgets["time"]),
            platoons=list(kept.platoons),
            due=pack(kept.due),
            checked=pack(kept.checked),
            sweep=kept.sweep,
            **rest,
        )

    def open_state(self) -> OpenState:
        """The open platoons and the cameras' budgets."""
        names = self.history.camera_ids
        budgets = np.zeros(len(names), BUDGET)
        budgets["spent"], budgets["time"] = (
            unpack(self.budget_spent, "f8"),
            unpack(self.budget_time),
        )
        named = np.flatnonzero([bool(name) for name in names]).astype(np.int32)
        times = unpack(self.due), unpack(self.checked), self.sweep
        platoons = PlatoonTable.of(self.platoons)
        return OpenState(platoons, *times, Labels(named, names), budgets[named])


def pack(column: Array, kind: str = "i8") -> bytes:
    return column.astype(f"<{kind}").tobytes()


def unpack(data: bytes, kind: str = "i8") -> Any:
    return np.frombuffer(data, f"<{kind}").astype(kind)


def decode(data: bytes) -> EngineSnapshot:
    return decode_versioned(data, {VERSION: EngineSnapshot})
