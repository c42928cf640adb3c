"""vplatoon on Kafka: publish sightings to the workers, and subscribe to their alerts."""

from importlib import import_module
from typing import TYPE_CHECKING

from .client.connection import BrokerError, Connection

if TYPE_CHECKING:
    from .client.publisher import Publisher
    from .client.subscriber import Subscriber

__all__ = ["BrokerError", "Connection", "Publisher", "Subscriber"]


def __getattr__(name: str) -> object:
    """The Kafka clients are slow to import, and most commands do not need them."""
    if name in __all__:
        return getattr(import_module(f".client.{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
