"""What each kind of user must be allowed to do. docs/clusters.md has the same as a table."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from ..connection import Connection, Role

User = Literal["worker", "publisher", "subscriber", "archive"]

#: Kafka grants Describe with either Read or Write.
_ON_TOPICS: dict[User, dict[Role, tuple[str, ...]]] = {
    "worker": {
        "sightings": ("Read", "DescribeConfigs"),
        "sites": ("Read", "Write", "DescribeConfigs"),
        "checkpoints": ("Read", "Write", "DescribeConfigs"),
        "alerts": ("Write", "DescribeConfigs"),
        "rejects": ("Write", "DescribeConfigs"),
        "incidents": ("Write", "DescribeConfigs"),
    },
    "publisher": {"sightings": ("Write", "DescribeConfigs")},
    "subscriber": {"alerts": ("Read",), "incidents": ("Read",), "bookmarks": ("Read", "Write")},
    "archive": {"sites": ("Read",), "incidents": ("Read",)},
}


class Needs(NamedTuple):
    """The operations on each topic, by its role, and the groups that are read."""

    topics: dict[Role, set[str]]
    groups: list[str]


def needs_of(
    users: Iterable[User], connection: Connection, incidents: bool, name: str | None
) -> Needs:
    """What one login needs in order to be all of `users`. `name` is that of a subscriber."""
    needs = Needs({}, [])
    unused = {"incidents": not incidents, "bookmarks": name is None}
    for user in dict.fromkeys(users):
        for role, operations in _ON_TOPICS[user].items():
            if not unused.get(role):
                needs.topics.setdefault(role, set()).update(operations)
        if user == "worker":
            needs.groups.append(f"{connection.prefix}.workers")
        elif user == "subscriber" and name is not None:
            needs.groups.append(connection.subscriber_group(name))
    return needs
