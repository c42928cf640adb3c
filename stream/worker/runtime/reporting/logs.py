"""The worker's log: on standard error, never a flood, and never with an object's id."""

import logging
import time
import traceback
from typing import Any

from aiokafka.errors import GroupCoordinatorNotAvailableError

_REPEATS, _WINDOW_SECONDS = 5, 60.0


class _Sparing(logging.Filter):
    """Lets a few warnings of each kind through a minute. A broker that is away causes hundreds."""

    def __init__(self) -> None:
        super().__init__()
        self._counts: dict[tuple[object, ...], int] = {}
        self._since = time.monotonic()

    def filter(self, record: logging.LogRecord) -> bool:
        if time.monotonic() > self._since + _WINDOW_SECONDS:
            self._counts, self._since = {}, time.monotonic()
        kind = record.pathname, record.lineno, getattr(record, "kind", None)
        self._counts[kind] = self._counts.get(kind, 0) + 1
        return record.levelno < logging.WARNING or self._counts[kind] <= _REPEATS


class _Formatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        """Control characters, which may come from a site's or camera's name, are spelled out."""
        line = super().formatMessage(record)
        return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)

    def formatException(self, info: Any) -> str:
        """The place and the type only: an exception's text may quote the data."""
        return "".join(traceback.format_tb(info[2])) + getattr(info[0], "__name__", "")


def _explain_waiting(record: logging.LogRecord) -> bool:
    """A new broker makes its offsets topic when first asked, and aiokafka calls that an error."""
    if any(isinstance(each, GroupCoordinatorNotAvailableError) for each in record.args or ()):
        record.levelno, record.levelname = logging.WARNING, "WARNING"
        record.msg, record.args = "waiting for Kafka's group coordinator", ()
    return True


def log_note(text: str) -> None:
    """Log a decoder's note. Each comes only once, so none may be dropped as one of many."""
    level = logging.INFO if text.startswith("reading ") else logging.WARNING
    line = text.removeprefix("warning: ")
    logging.getLogger("vplatoon").log(level, "%s", line, extra={"kind": text})


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.addFilter(_explain_waiting)
    handler.addFilter(_Sparing())
    layout = "%(asctime)s %(levelname)s %(name)s: %(message)s"
    handler.setFormatter(_Formatter(layout, "%Y-%m-%dT%H:%M:%SZ"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("vplatoon").setLevel(logging.INFO)
    # Their warnings are about timers that run late whenever the miner is busy.
    for name in ("faust", "mode"):
        logging.getLogger(name).setLevel(logging.ERROR)
    # A deleted topic gets one line of ours, where aiokafka would give many.
    logging.getLogger("aiokafka.cluster").setLevel(logging.CRITICAL)
    logging.getLogger("aiokafka.coordinator.assignors").setLevel(logging.ERROR)
    # kafka-python only sets things up, and its failures become one line of ours.
    logging.getLogger("kafka").propagate = False
