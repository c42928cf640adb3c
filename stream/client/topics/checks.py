"""What would make a topic unsafe to use, whoever created it."""

from .topic import Topic


def problems(topic: Topic, *, compacted: bool = False, replication: int | None = None) -> list[str]:
    """A sentence for each thing that must change, with its remedy."""
    found = []
    if topic.configs is None:
        found.append(
            f"Kafka does not show the settings of {topic.name}, so its limit on the size of a "
            "record and its cleanup policy are not known: allow this user DescribeConfigs on it"
        )
    elif (
        compacted and topic.configs and (policy := topic.configs.get("cleanup.policy")) != "compact"
    ):
        found.append(
            f"{topic.name} has cleanup.policy={policy}, so state would expire: "
            "set cleanup.policy=compact on it"
        )
    if replication and topic.replicas < replication:
        found.append(
            f"{topic.name} has a replication factor of {topic.replicas}, not the {replication} of "
            "--replication: add replicas with kafka-reassign-partitions.sh, or delete the topic "
            "if it holds nothing that you need"
        )
    return found
