"""What all the workers of a prefix must agree on, and the topics that they use."""

from typing import NamedTuple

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


class Topics(NamedTuple):
    input: Topic
    sites: Topic
    alerts: Topic
    rejects: Topic
    checkpoints: Topic

    @classmethod
    def open(cls, cluster: Cluster, input_topic: str | None) -> "Topics":
        name = cluster.connection.topic
        if input_topic in (name("sites"), name("alerts"), name("rejects"), name("checkpoints")):
            raise InputError(f"the worker writes to {input_topic}, so that cannot be its input")
        topics = cls(
            cluster.input_topic(input_topic),
            cluster.topic(name("sites")),
            cluster.topic(name("alerts")),
            cluster.topic(name("rejects")),
            cluster.topic(name("checkpoints"), compacted=True),
        )
        for topic in topics:
            compacted = topic is topics.checkpoints
            for problem in problems(topic, compacted=compacted, replication=cluster.replication):
                raise InputError(problem)
        return topics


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
                "partitions, and these numbers must never change: use another --prefix"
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
