"""`vplatoon alerts`: subscribe to the workers' alerts."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer
from typer import Option

from vplatoon.cli.console import counted, say
from vplatoon.cli.options.common import Format, FormatOption, Only, OnlyOption, output_format
from vplatoon.cli.options.incidents import (
    IgnoreOption,
    IncidentsOption,
    MinScoreOption,
    read_ignored,
    wants_incidents,
)
from vplatoon.errors import InputError

from .options import KafkaOptions

if TYPE_CHECKING:
    from .relaying import Write


def _filter(flag: str, what: str) -> object:
    return Option(flag, metavar="ID", help=f"Only {what}. May be repeated.")


def alerts(
    kafka: KafkaOptions,
    from_start: Annotated[
        bool, Option("--from-start", help="Begin with the oldest alert, not with the next.")
    ] = False,
    until_end: Annotated[
        bool, Option("--until-end", help="Stop once up to date, when each site has ended.")
    ] = False,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="Go on from where this name stopped last time."),
    ] = None,
    sites: Annotated[list[str] | None, _filter("--site", "this site")] = None,
    objects: Annotated[list[str] | None, _filter("--object", "platoons with this object")] = None,
    cameras: Annotated[list[str] | None, _filter("--camera", "routes past this camera")] = None,
    only: OnlyOption = None,
    incidents: IncidentsOption = False,
    min_score: MinScoreOption = None,
    ignore: IgnoreOption = None,
    fold: Annotated[
        bool, Option("--fold", help="Make incidents from the alerts, even if workers publish some.")
    ] = False,
    format: FormatOption = None,
    webhook: Annotated[
        str | None, Option(metavar="URL", help="Post each as JSON, in place of printing it.")
    ] = None,
    webhook_token_file: Annotated[
        Path | None, Option(metavar="FILE", help="A bearer token to send with each post.")
    ] = None,
) -> None:
    """Subscribe to the workers' alerts or incidents."""
    from ..client.subscriber import Relay, Subscriber
    from ..client.webhook import Abandoned, Webhook
    from .following import follow
    from .relaying import posting

    incidents = wants_incidents(incidents or fold, min_score)
    view = _View(incidents, only, sorted(objects or ()), sorted(cameras or ()))
    if ignore and not incidents:
        raise InputError("--ignore applies to incidents, so it needs --incidents or --min-score")
    connection, stop, overloads = kafka.connection(), Event(), 0
    hook = Webhook(webhook, webhook_token_file, stop) if webhook is not None else None
    form = output_format(format) if hook is None else "jsonl"
    if hook is None:
        write = view.writer(sys.stdout, form)
    else:
        write = posting(lambda lines: view.writer(lines, form), hook.post)
        name = name or _name_for(webhook, sorted(sites or ()), *vars(view).values())

    def write_and_count(items: list[Any]) -> None:
        nonlocal overloads
        if items:
            write(items)
            overloads += [item.type for item in items].count("overload")

    # A relay leaves `passes` as JSON text, which only a writer of JSON can use.
    subscriber = (Relay if form == "jsonl" else Subscriber)(
        connection,
        from_start=from_start,
        sites=sites or (),
        name=name,
        until_end=until_end,
        incidents=incidents,
        min_score=min_score or 0.0,
        ignore=read_ignored(ignore),
        fold=fold,
    )
    with suppress(Abandoned), subscriber:
        if subscriber.folds and not fold:
            say("folding the alerts into incidents here; `worker --incidents` scores them better")
        if hook:
            say(f"posting to {hook.host}, as the subscriber {name}")
        follow(subscriber, write_and_count, stop=stop, limit=1 if hook else None)
    if overloads and until_end:
        say(f"the answer is incomplete: {counted(overloads, 'overload')}")
        raise typer.Exit(3)


@dataclass
class _View:
    """What is to be shown."""

    incidents: bool
    only: Only | None
    objects: list[str]
    cameras: list[str]

    def writer(self, out: TextIO, format: Format) -> "Write":
        if not self.incidents:
            from .relaying import Selection

            return Selection(out, format, self.only, self.objects, self.cameras).write
        from vplatoon.outputs.incidents import IncidentWriter

        if self.only:
            raise InputError("--only picks platoon alerts, so it cannot go with --incidents")
        return IncidentWriter(out, format, None, self.objects, self.cameras).write_events


def _name_for(*webhook_and_filters: object) -> str:
    """The same for the same command, so that a webhook keeps its place without being named."""
    return f"webhook-{blake2b(repr(webhook_and_filters).encode(), digest_size=6).hexdigest()}"
