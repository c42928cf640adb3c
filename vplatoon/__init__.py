"""Find the vehicles that travel together past traffic cameras."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, VPlatoonError
from .model import (
    Alert,
    ClosedAlert,
    EndAlert,
    Overload,
    OverloadAlert,
    OverloadError,
    Params,
    Platoon,
    PlatoonAlert,
    Reject,
    RetractedAlert,
    Sighting,
)

if TYPE_CHECKING:
    from .api.batch import mine, mine_frame
    from .api.history import find_companions, find_regulars
    from .api.incidents import find_incidents
    from .api.live import LiveMiner
    from .incidents.history.results import Companion, Companions, Regular, SharedTrip
    from .incidents.incident import Incident, IncidentEvent
    from .incidents.tracker import IncidentTracker
    from .live.health.reports import CameraHealth

__version__ = "0.2.0"

__all__ = [
    "Alert",
    "CameraHealth",
    "ClosedAlert",
    "Companion",
    "Companions",
    "EndAlert",
    "Incident",
    "IncidentEvent",
    "IncidentTracker",
    "InputError",
    "LiveMiner",
    "Overload",
    "OverloadAlert",
    "OverloadError",
    "Params",
    "Platoon",
    "PlatoonAlert",
    "Regular",
    "Reject",
    "RetractedAlert",
    "SharedTrip",
    "Sighting",
    "VPlatoonError",
    "find_companions",
    "find_incidents",
    "find_regulars",
    "mine",
    "mine_frame",
]

#: What needs NumPy or Numba is imported on first use, from these modules.
_HOMES = {
    "CameraHealth": ".live.health.reports",
    "Companion": ".incidents.history.results",
    "Companions": ".incidents.history.results",
    "Incident": ".incidents.incident",
    "IncidentEvent": ".incidents.incident",
    "IncidentTracker": ".incidents.tracker",
    "LiveMiner": ".api.live",
    "Regular": ".incidents.history.results",
    "SharedTrip": ".incidents.history.results",
    "find_companions": ".api.history",
    "find_incidents": ".api.incidents",
    "find_regulars": ".api.history",
    "mine": ".api.batch",
    "mine_frame": ".api.batch",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
