"""Looking at a cluster without changing anything in it."""

import shlex
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from kafka import errors
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.protocol.consumer import HeartbeatRequest

from ..borrowed import send
from ..cluster import Cluster, explained
from ..connection import Role
from ..failures import BrokerError
from ..greeting import greet
from ..topics.checks import problems
from ..topics.topic import Topic
from .needs import Needs

_COMPACTED = "checkpoints", "bookmarks"
#: What a request takes beyond its records.
_REQUEST_OVERHEAD = 10_000


class Finding(NamedTuple):
    """A `note` is worth knowing. Without a `change`, something will fail or be lost."""

    verdict: Literal["ok", "note", "change"]
    text: str


class Inspection:
    """Iterate `findings`. `input_topic` takes the place of PREFIX.sightings."""

    def __init__(self, cluster: Cluster, needs: Needs, input_topic: str | None) -> None:
        self._cluster, self._connection, self._needs = cluster, cluster.connection, needs
        self._input_topic = input_topic
        with explained(self._connection, "list the brokers"):
            self._brokers = cluster.admin.describe_cluster()["brokers"]
        self._request_limit = self._find_request_limit()

    def findings(self) -> Iterator[Finding]:
        """Of the brokers, then of each topic, then of each group."""
        yield from self._of_brokers()
        for role, operations in self._needs.topics.items():
            yield from self._of_topic(role, operations)
        for group in self._needs.groups:
            yield self._of_group(group)

    def _of_brokers(self) -> Iterator[Finding]:
        connection = self._connection
        for broker in self._brokers:
            host = f"[{broker['host']}]" if ":" in broker["host"] else broker["host"]
            address = f"{host}:{broker['port']}"
            try:
                greet(connection, [address])
                yield Finding("ok", f"broker {broker['broker_id']} at {address} lets us in")
            except BrokerError as error:
                hint = f"start broker {broker['broker_id']}, or mend its advertised.listeners"
                yield Finding("change", f"{str(error).partition(';')[0]}: {hint}")
        is_readable = connection.uses_oauth or connection.sasl_mechanism == "PLAIN"
        if connection.uses_sasl and is_readable and not connection.uses_tls:
            yield Finding("note", "without --tls, the password or token travels in the clear")

    def _of_topic(self, role: Role, operations: set[str]) -> Iterator[Finding]:
        own = self._connection.topic(role)
        name = self._input_topic if role == "sightings" and self._input_topic else own
        if name != own and "Write" not in operations:  # Its settings are its owner's affair.
            operations = operations - {"DescribeConfigs"}
        try:
            topic = self._cluster.find(name)
        except BrokerError as error:
            if not isinstance(error.__cause__, errors.AuthorizationError):
                raise
            yield self._refused(operations, "topic", name)
            return
        if topic is None:
            is_typo = Finding("change", f"there is no topic {name}: create it, or mend the name")
            yield self._of_missing_topic(role) if name == own else is_typo
            return
        found = list(self._of_permissions(topic, operations))
        if topic.leaderless:
            found.append(
                Finding("change", f"in {name}, {topic.why_offline()}: start those brokers")
            )
        if name == own:
            found += self._of_settings(topic, role)
        if all(finding.verdict != "change" for finding in found):
            shape = f"{topic.partitions} partitions, replication {topic.replicas}"
            yield Finding("ok", f"topic {name}: {shape}")
        yield from found

    def _of_missing_topic(self, role: Role) -> Finding:
        cluster, name = self._cluster, self._connection.topic(role)
        configs = {"cleanup.policy": "compact"} if role in _COMPACTED else {}
        partitions = 1 if role == "bookmarks" else cluster.partitions
        shape = {"num_partitions": partitions, "replication_factor": cluster.replication or -1}
        with explained(self._connection, f"try out creating {name}"):
            wish = {name: {**shape, "configs": configs}}
            answer = cluster.admin.create_topics(wish, validate_only=True, raise_errors=False)
        (result,) = answer["topics"]
        if not result["error_code"]:
            return Finding("ok", f"topic {name} does not exist yet, and this user can create it")
        error = errors.for_code(result["error_code"])
        reason = (result.get("error_message") or error.__name__).rstrip(".")
        remedy = f"kafka-topics.sh --create --topic {name} --partitions {partitions}"
        remedy += f" --replication-factor {cluster.replication}" if cluster.replication else ""
        remedy += "".join(f" --config {key}={value}" for key, value in configs.items())
        if error is errors.InvalidReplicationFactorError:
            remedy = "start more brokers, or lower --replication"
        return Finding("change", f"topic {name} cannot be created ({reason}): {remedy}")

    def _of_permissions(self, topic: Topic, operations: set[str]) -> Iterator[Finding]:
        if topic.allowed is None:
            wanted = ", ".join(sorted(operations))
            yield Finding("note", f"Kafka does not say whether {topic.name} allows {wanted}")
            allowed = operations - ({"DescribeConfigs"} if topic.configs is None else set())
        else:
            allowed = {each.title().replace("_", "") for each in topic.allowed}
        if operations - allowed:
            yield self._refused(operations - allowed, "topic", topic.name)

    def _of_settings(self, topic: Topic, role: Role) -> Iterator[Finding]:
        name, configs = topic.name, topic.configs or {}
        if topic.configs is not None:
            found = problems(
                topic, compacted=role in _COMPACTED, replication=self._cluster.replication
            )
            yield from (Finding("change", problem) for problem in found)
        if role not in _COMPACTED and "compact" in configs.get("cleanup.policy", ""):
            loss = f"{name} is compacted, so all but the last record of each key will be lost"
            yield Finding("change", f"{loss}: set cleanup.policy=delete on it")
        if int(configs.get("min.insync.replicas") or 1) > topic.replicas:
            odd = f"{name} has fewer replicas than its min.insync.replicas"
            yield Finding("note", f"{odd}, so Kafka may refuse every write: lower that setting")
        if configs and (room := self._request_limit - _REQUEST_OVERHEAD) < topic.batch_bytes:
            limit = f"the brokers hang up on requests over {self._request_limit:,} bytes"
            yield Finding("change", f"{limit}: set max.message.bytes={room} on {name}")
        if topic.replicas == 1 < len(self._brokers) and not self._cluster.replication:
            yield Finding("note", f"{name} has one replica, so it stops when its broker does")

    def _of_group(self, group: str) -> Finding:
        """A heartbeat from nobody needs Read on the group, and changes nothing."""
        request = HeartbeatRequest(group_id=group, generation_id=-1, member_id="vplatoon-check")
        with explained(self._connection, f"try out the group {group}"):
            code = send(self._cluster.admin, request).result().error_code
        if errors.for_code(code) is errors.GroupAuthorizationFailedError:
            return self._refused(["Read"], "group", group)
        return Finding("ok", f"group {group} may be used")

    def _refused(self, operations: Iterable[str], kind: str, name: str) -> Finding:
        connection, wanted = self._connection, sorted(operations)
        user = connection.sasl_user if not connection.uses_oauth else None
        principal = shlex.quote(f"User:{user or 'NAME'}")
        flags = "".join(f" --operation {each}" for each in wanted)
        command = f"kafka-acls.sh --add --allow-principal {principal}{flags} --{kind} {name}"
        return Finding("change", f"{kind} {name} does not allow {', '.join(wanted)}: {command}")

    def _find_request_limit(self) -> int:
        """Kafka's default, unless this user may see the broker's settings."""
        node = str(self._brokers[0]["broker_id"])
        try:
            with explained(self._connection, "read a broker's settings"):
                resource = ConfigResource(ConfigResourceType.BROKER, node)
                found = self._cluster.admin.describe_configs([resource], config_filter="all")
            return int(found["broker"][node]["socket.request.max.bytes"]["value"])
        except (BrokerError, KeyError, TypeError):
            return 100 * 2**20
