"""The stored form of an engine: MessagePack, with columns as little-endian integers."""

from typing import Any

import msgspec
import numpy as np

from ...mining.layout import Array
from ...model import Params, Platoon
from ...table import Labels, SightingTable
from ...versioned import Versioned, decode_versioned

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


def pack(column: Array, kind: str = "i8") -> bytes:
    return column.astype(f"<{kind}").tobytes()


def unpack(data: bytes, kind: str = "i8") -> Any:
    return np.frombuffer(data, f"<{kind}").astype(kind)


def decode(data: bytes) -> EngineSnapshot:
    return decode_versioned(data, {VERSION: EngineSnapshot})
