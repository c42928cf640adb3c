"""The stored form of a repairing engine: its oldest save point, and the sightings since.

The running engine and the other save points are not stored, since mining those sightings again
gives them back. So a longer `repair` adds only the sightings themselves.
"""

import msgspec

from ...errors import VPlatoonError
from ...model import Platoon
from ...table import SightingTable
from ...versioned import Versioned, decode_versioned
from ..engine.snapshot import PackedSightings, pack, unpack
from .schedule import LateRows

VERSION = 1


class PackedLateRows(msgspec.Struct):
    sightings: PackedSightings
    arrived: bytes
    due: bytes

    @classmethod
    def of(cls, rows: LateRows) -> "PackedLateRows":
        return cls(packed(rows.table), pack(rows.arrived), pack(rows.due))

    def rows(self) -> LateRows:
        rows = LateRows(self.sightings.table(), unpack(self.arrived), unpack(self.due))
        if not len(rows.table) == len(rows.arrived) == len(rows.due):
            raise ValueError("its columns do not fit together")
        return rows


class RepairSnapshot(Versioned):
    repair: float
    floor: int
    seq: int
    mined_until: int | None
    repaired: int
    overloads: int
    last_repair: int
    save_point: bytes
    added: PackedSightings
    late: PackedLateRows
    reopened: list[tuple[Platoon, int]]


class _Outline(msgspec.Struct):
    save_point: msgspec.Raw = msgspec.Raw()


def packed(table: SightingTable) -> PackedSightings:
    return PackedSightings.of(table.enter, table.object.trimmed(), table.camera.trimmed())


def decode(data: bytes) -> RepairSnapshot | None:
    """The stored state, or None if this is the snapshot of a plain engine."""
    try:
        outline = msgspec.msgpack.decode(data, type=_Outline)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise VPlatoonError(f"the snapshot is damaged: {type(error).__name__}") from error
    return decode_versioned(data, {VERSION: RepairSnapshot}) if outline.save_point else None
