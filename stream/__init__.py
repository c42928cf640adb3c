"""vplatoon on Kafka: publish sightings to the workers, and subscribe to their alerts."""

from importlib import import_module
from typing import TYPE_CHECKING

from .connection import BrokerError, Connection

if TYPE_CHECKING:
    from .publisher import Publisher
    from .subscriber import Subscriber

__all__ = ["BrokerError", "Connection", "Publisher", "Subscriber"]


def __getattr__(name: str) -> object:
    """The Kafka clients are slow to import, and most commands do not need them."""
    if name in __all__:
        return getattr(import_module(f".{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
