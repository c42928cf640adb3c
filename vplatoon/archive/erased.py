"""Keeping an erased vehicle from coming back, when Kafka or a file gives its sightings again."""

import hmac

import numpy as np
from numpy.typing import NDArray

from ..inputs.archived.settings import ArchiveSettings
from ..table import SightingTable
from ..times import MICROS

#: Longer than Kafka usually keeps a record.
REMEMBERED_DAYS = 30


def remember_erasure(settings: ArchiveSettings, name: str, now: float) -> None:
    settings.erased[_digest(settings, name)] = now


def forget_old_erasures(settings: ArchiveSettings, now: float) -> None:
    oldest = now - REMEMBERED_DAYS * 86_400
    settings.erased = {digest: time for digest, time in settings.erased.items() if time >= oldest}


def erased_at(settings: ArchiveSettings, name: str) -> float:
    """The Unix time at which a vehicle was erased, or minus infinity."""
    return settings.erased.get(_digest(settings, name), -np.inf) if settings.erased else -np.inf


def erased_rows(settings: ArchiveSettings, table: SightingTable) -> NDArray[np.bool_]:
    """For each sighting, whether its vehicle was erased after it."""
    if not settings.erased:
        return np.zeros(len(table), np.bool_)
    times = np.array([erased_at(settings, name) for name in table.object.names], np.float64)
    return table.enter / MICROS <= times[table.object.codes]


def _digest(settings: ArchiveSettings, name: str) -> str:
    text = name.encode(errors="backslashreplace")
    return hmac.digest(settings.salt.encode(), text, "sha256")[:8].hex()
