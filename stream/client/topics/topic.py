"""A topic as the broker describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self
from uuid import UUID

from kafka.partitioner.default import murmur2

#: The largest batch of records that we write, if the topic allows as much.
MAX_BATCH_BYTES = 900_000


def id_of(metadata: Mapping[str, Any]) -> str | None:
    """A topic's id, from its entry in the broker's metadata. Kafka before 2.8 gives none."""
    given = metadata.get("topic_id")
    return str(given) if given and UUID(str(given)).int else None


@dataclass(frozen=True)
class Topic:
    """A topic that is deleted and created again has the same name, and another `id`."""

    name: str
    partitions: int
    batch_bytes: int
    id: str | None = None
    #: The fewest replicas that a partition has.
    replicas: int = field(default=1, compare=False)
    #: The partitions that cannot be used just now.
    leaderless: tuple[int, ...] = field(default=(), compare=False)
    #: Its settings: None if they were refused, and empty if the broker cannot show any.
    configs: Mapping[str, str] | None = field(default=None, compare=False)
    #: What this user may do with it, such as "READ", or None if the broker does not say.
    allowed: frozenset[str] | None = field(default=None, compare=False)

    @classmethod
    def described(cls, metadata: Mapping[str, Any], configs: Mapping[str, str] | None) -> Self:
        """From the topic's entry in the broker's metadata."""
        partitions, allowed = metadata["partitions"], metadata.get("authorized_operations")
        return cls(
            metadata["name"],
            len(partitions),
            min(int((configs or {}).get("max.message.bytes") or MAX_BATCH_BYTES), MAX_BATCH_BYTES),
            id_of(metadata),
            min((len(each["replica_nodes"]) for each in partitions), default=0),
            tuple(sorted(each["partition_index"] for each in partitions if each["leader_id"] < 0)),
            configs,
            frozenset(allowed) if allowed else None,
        )

    @property
    def is_secret(self) -> bool:
        """Whether the broker says that this user may not see its settings."""
        return self.allowed is not None and "DESCRIBE_CONFIGS" not in self.allowed

    @property
    def record_bytes(self) -> int:
        """Room for a key and a value, once the batch's and the record's headers are in."""
        return self.batch_bytes - 160

    def partition_of(self, key: bytes) -> int:
        """As Kafka's own producers choose it."""
        return int(murmur2(key) & 0x7FFFFFFF) % self.partitions

    def why_offline(self) -> str:
        """Say which partitions have no leader."""
        copies = "their only replica is" if self.replicas == 1 else "their replicas are"
        return f"partitions {list(self.leaderless)} have no leader, since {copies} down"
