"""What all the workers of a prefix must agree on, and the topics that they use."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import msgspec

from vplatoon.errors import InputError
from vplatoon.model import Params

from ...client.cluster import Cluster
from ...client.topics.checks import problems
from ...client.topics.topic import Topic

RESET_HINT = (
    "stop all workers and start one with --reset, which ends each site and goes on with the new "
    "settings; or use another --prefix"
)


#: What it means that a topic was deleted and made anew.
_CONSEQUENCES = {
    "input": "each site ends, and it is read from its start. Records that were unread are lost",
    "sites": "the lanes go on with a new epoch, and report any sightings that are lost",
    "alerts": "alerts that a subscriber had not read are lost",
    "rejects": "the earlier rejects are lost",
    "checkpoints": "every task is saved again",
    "incidents": "incidents that a subscriber had not read are lost",
}


class Topics(NamedTuple):
    input: Topic
    sites: Topic
    alerts: Topic
    rejects: Topic
    checkpoints: Topic
    incidents: Topic | None

    @classmethod
    def open(
        cls,
        cluster: Cluster,
        input_topic: str | None,
        incidents: bool,
        partitions: Mapping[str, int] | None = None,
    ) -> Self:
        """Create those that are missing, and refuse any that is not safe to use."""
        name, counts = cluster.connection.topic, partitions or {}

        def own(role: Any) -> Topic:
            return cluster.topic(name(role), role == "checkpoints", counts.get(name(role)))

        written: Any = cls._fields[1:]
        if input_topic in [name(role) for role in written]:
            raise InputError(f"the worker writes to {input_topic}, so that cannot be its input")
        is_ours = input_topic in (None, name("sightings"))
        topics = cls(
            own("sightings") if is_ours else cluster.input_topic(input_topic),
            own("sites"),
            own("alerts"),
            own("rejects"),
            own("checkpoints"),
            own("incidents") if incidents else None,
        )
        # Another's topic is only read, so its settings are its owner's affair.
        checked = [topic for topic in topics[0 if is_ours else 1 :] if topic]
        if found := [each for topic in checked for each in topics._problems(topic, cluster)]:
            raise InputError("\n".join(found))
        return topics

    def reopen(self, cluster: Cluster) -> Self:
        """The same after some were deleted. Those that we write to must keep their shape."""
        counts = {topic.name: topic.partitions for topic in self if topic}
        topics = self.open(cluster, self.input.name, self.incidents is not None, counts)
        for old, new in zip(self[1:], topics[1:], strict=True):
            if old and new and old.id != new.id and old.partitions != new.partitions:
                raise InputError(
                    f"{new.name} was made anew with {new.partitions} partitions: delete it, and "
                    f"create it with {old.partitions} or let the worker do so"
                )
        return topics

    @property
    def ids(self) -> dict[str, str]:
        return {topic.name: topic.id or "" for topic in self if topic}

    def consequence(self, name: str) -> str:
        """What it means that this topic was made anew."""
        roles = {topic.name: role for role, topic in self._asdict().items() if topic}
        return _CONSEQUENCES[roles[name]]

    def _problems(self, topic: Topic, cluster: Cluster) -> list[str]:
        return problems(topic, compacted=topic is self.checkpoints, replication=cluster.replication)


class Settings(msgspec.Struct, frozen=True):
    """Stored with every checkpoint. `reading` has the options that decide how input is decoded."""

    params: Params
    input_topic: str
    reading: dict[str, str]
    #: The number of partitions of the sites topic and of the checkpoints topic.
    layout: tuple[int, int]

    def differences(self, saved: "Settings") -> list[str]:
        """Such as "-m 3, not 4"."""
        ours, theirs = self._by_option(), saved._by_option()
        return [
            f"{option} {theirs.get(option, 'unset')}, not {ours.get(option, 'unset')}"
            for option in theirs | ours
            if ours.get(option) != theirs.get(option)
        ]

    def check_layout(self, saved: "Settings") -> None:
        if self.layout != saved.layout:
            raise InputError(
                f"the sites and checkpoints topics had {saved.layout[0]} and {saved.layout[1]} "
                "partitions, and these numbers must never change: delete the one that differs, "
                "and start with --partitions at its old number"
            )

    def check(self, saved: "Settings") -> None:
        self.check_layout(saved)
        if differences := self.differences(saved):
            raise InputError(
                f"the checkpoints were made with {'; '.join(differences)}. To change, {RESET_HINT}"
            )

    def _by_option(self) -> dict[str, object]:
        mining = {
            ("-" if len(name) == 1 else "--") + name.replace("_", "-"): value
            for name, value in msgspec.structs.asdict(self.params).items()
        }
        return {**mining, "--input-topic": self.input_topic, **self.reading}
