"""What `vplatoon alerts` does with what it receives: choose, and then write or post."""

from collections.abc import Callable, Iterable, Sequence
from io import StringIO
from typing import Any, TextIO

from msgspec.structs import replace

from vplatoon.cli.options.common import Format, Only, keep_only
from vplatoon.model import Alert, ClosedAlert, PlatoonAlert, RetractedAlert
from vplatoon.outputs.results import AlertWriter

from ..client.subscription.repeats import Recent

Write = Callable[[list[Any]], None]

#: So many hidden platoons are remembered. The retraction of an older one is shown, to no harm.
_REMEMBERED = 200_000


class Selection:
    """Writes the platoons that have any of `objects` and any of `cameras`, and all other alerts.

    A retraction loses the ids of the platoons that were hidden. It keeps those that this process
    has not met, since the reader may have them from an earlier one.
    """

    def __init__(
        self,
        out: TextIO,
        format: Format,
        only: Only | None,
        objects: Iterable[str],
        cameras: Iterable[str],
    ) -> None:
        self._writer, self._only = AlertWriter(out, format), only
        self._objects, self._cameras = set(objects), set(cameras)
        self._hidden = Recent[str](_REMEMBERED)

    def write(self, alerts: list[Alert]) -> None:
        if self._objects or self._cameras:
            alerts = [shown for alert in alerts if (shown := self._shown(alert)) is not None]
        wanted: Sequence[Alert] = keep_only(alerts, self._only)
        if len(wanted):
            self._writer.write(wanted)

    def _shown(self, alert: Alert) -> Alert | None:
        if isinstance(alert, RetractedAlert):
            ids = tuple(each for each in alert.ids if each not in self._hidden)
            return replace(alert, ids=ids) if ids else None
        if isinstance(alert, PlatoonAlert | ClosedAlert):
            pairs = (self._objects, alert.objects), (self._cameras, alert.route)
            if any(wanted and wanted.isdisjoint(present) for wanted, present in pairs):
                self._hidden.add(alert.id)
                return None
        return alert


def posting(write_to: Callable[[TextIO], Write], post: Callable[[bytes], None]) -> Write:
    """Post each line that a writer of JSON Lines would have printed."""
    lines = StringIO()
    write = write_to(lines)

    def write_and_post(items: list[Any]) -> None:
        write(items)
        text = lines.getvalue()
        lines.seek(0)
        lines.truncate()
        for line in text.encode().splitlines():
            post(line)

    return write_and_post
