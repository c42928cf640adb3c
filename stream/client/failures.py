"""What goes wrong between us and Kafka."""

from vplatoon.errors import VPlatoonError


class BrokerError(VPlatoonError):
    """Kafka could not be reached, or refused."""


class Unreachable(BrokerError):
    """Kafka did not refuse, it could not be reached: so waiting may help."""
