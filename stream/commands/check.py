"""`vplatoon check`: try a cluster before the service runs on it."""

from contextlib import closing
from typing import Annotated, cast, get_args

import typer
from typer import Option

from vplatoon.cli.console import counted, say
from vplatoon.errors import InputError
from vplatoon.safe_text import terminal_text

from ..client.connection import DEFAULT_PARTITIONS
from ..client.diagnosis.needs import User, needs_of
from .options import InputTopicOption, KafkaOptions

_USERS = ", ".join(get_args(User))


def check(
    kafka: KafkaOptions,
    users: Annotated[
        list[str] | None,
        Option("--as", metavar="USER", help=f"{_USERS}. May be repeated. Default: all."),
    ] = None,
    input_topic: InputTopicOption = None,
    incidents: Annotated[
        bool, Option("--incidents", help="The workers are to publish incidents.")
    ] = False,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="The name that the subscriber is to have."),
    ] = None,
    partitions: Annotated[
        int, Option(metavar="N", min=1, max=1000, help="Partitions of each topic to be created.")
    ] = DEFAULT_PARTITIONS,
    replication: Annotated[
        int | None, Option(metavar="N", min=1, help="The replicas that each topic must have.")
    ] = None,
) -> None:
    """Test the connection, the topics and the permissions, and print what to change.

    It creates and writes nothing. The exit status is 0 if nothing has to change, and otherwise 1.
    """
    from ..client.cluster import Cluster
    from ..client.diagnosis.findings import Inspection

    for user in set(users or ()) - set(get_args(User)):
        raise InputError(f"--as must be one of {_USERS}: {user!r}")
    connection, changes = kafka.connection(), 0
    needs = needs_of(cast(list[User], users or get_args(User)), connection, incidents, name)
    with closing(Cluster(connection, partitions, replication)) as cluster:
        for verdict, text in Inspection(cluster, needs, input_topic).findings():
            print(f"{verdict:6}  {terminal_text(text)}", flush=True)
            changes += verdict == "change"
    say(f"{counted(changes, 'thing')} to change" if changes else "nothing has to change")
    raise typer.Exit(1 if changes else 0)
