"""Receiving alerts or incidents, each once and in order."""

import logging
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from copy import copy
from typing import TYPE_CHECKING, Any, Self

from vplatoon.errors import InputError
from vplatoon.incidents.incident import Incident

from .cluster import Cluster, explained
from .connection import Connection
from .failures import BrokerError, Unreachable
from .subscription.bookmark import Bookmark
from .subscription.intake import Arrivals, Intake
from .subscription.log import TopicLog
from .subscription.outages import Outage, patiently
from .subscription.places import PlaceKeeper
from .subscription.starting import fresh_place, named_place

if TYPE_CHECKING:
    from .subscription.incidents import Choosing, Folding

log = logging.getLogger("vplatoon")


class Subscriber:
    """The alerts of all sites or of `sites`, without the repeats that follow a worker's crash.

    It starts with the next alert, or `from_start`, or `since` so many seconds ago. With a `name`
    it goes on from where the last subscriber of that name stopped: an alert counts as handled once
    the next is asked for, or the subscriber is closed without an error. With `until_end` it is
    `finished` when it is up to date and the latest alert of every site is `end`.

    With `incidents` it gives incident events in place of platoons, and still each `overload` and
    `end`. They come from PREFIX.incidents if that exists and `fold` is not set, and are otherwise
    folded from the alerts. `min_score` and `ignore` choose among them.

    Iterate over it or call `poll`, from one thread. It outlasts a broker's restart, and logs a
    warning on the logger "vplatoon" for whatever it cannot deliver.
    """

    _relays = False

    def __init__(
        self,
        connection: Connection | str = Connection(),  # noqa: B008
        *,
        from_start: bool = False,
        since: float | None = None,
        sites: Iterable[str] = (),
        name: str | None = None,
        until_end: bool = False,
        incidents: bool = False,
        min_score: float = 0.0,
        ignore: Collection[str] = (),
        fold: bool = False,
    ) -> None:
        if not incidents and (min_score or ignore or fold):
            raise InputError("min_score, ignore and fold are for incidents: set incidents=True")
        self._connection = connection = Connection.of(connection)
        self._until_end, self.finished = until_end, False
        #: The items of the last fetch: how many were handed out, and how many of those handled.
        self._items: list[Any] = []
        self._handed = self._handled = 0
        with ExitStack() as stack:
            cluster = stack.enter_context(closing(Cluster(connection)))
            is_published = incidents and not fold and _has_incidents(cluster)
            #: Whether incidents are folded here, and not read from their topic.
            self.folds = incidents and not is_published
            self._incidents = _incidents(self.folds, min_score, ignore) if incidents else None
            topic = cluster.topic(connection.topic("incidents" if is_published else "alerts"))
            self._topic, self._keeper = TopicLog(cluster.admin, topic.name), None
            if name is not None:
                self._keeper = stack.enter_context(closing(PlaceKeeper(cluster, topic.name, name)))
                # A name that has been folding alerts must not miss the first published incidents.
                from_start |= is_published and self._keeper.has_read(connection.topic("alerts"))
            wanted = {sites} if isinstance(sites, str) else set(sites)
            with explained(connection, f"read {topic.name}"):
                self._intake = patiently(lambda: self._begin(from_start, since, wanted))
            self._outage = Outage(connection, topic.name)
            self._accept(Arrivals({}, [], [], self._intake.place()))
            self._save()
            self._resources = stack.pop_all()

    def _begin(self, from_start: bool, since: float | None, sites: set[str]) -> Intake:
        self._topic.refresh()
        if self._keeper is None:
            place = fresh_place(self._topic, from_start, since)
        else:
            place = named_place(self._topic, self._keeper, from_start, since)
        return Intake(self._topic, place, sites, self._relays and not self.folds)

    @property
    def repeats(self) -> int:
        """How many alerts were dropped as repeats."""
        return self._intake.filter.repeats

    @property
    def missed(self) -> int:
        """How many alerts expired or were lost unread, as the gaps in `seq` show."""
        return self._intake.filter.missed

    @property
    def problem(self) -> str:
        """Why nothing can be read just now, or "" if all is well."""
        return self._outage.problem

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        if failed:
            self._handed = self._handled
        self.close()

    def __iter__(self) -> Iterator[Any]:
        while not self.finished:
            yield from self.poll(limit=1)

    def poll(self, timeout: float = 1.0, limit: int | None = None) -> list[Any]:
        """The alerts that are there, or that come within `timeout` seconds: at most `limit`."""
        self._handled = self._handed
        if self._keeper is not None and self._keeper.is_due:
            self._save()
        if self._handed == len(self._items) and not self.finished:
            self._fetch(time.monotonic() + timeout)
        items = self._items[self._handed : None if limit is None else self._handed + limit]
        self._handed += len(items)
        return items

    def updated(self) -> list[Incident]:
        """The open incidents that have moved on since the last call. Only folding knows them."""
        return self._incidents.updated() if self._incidents else []

    def check(self) -> None:
        """Raise `BrokerError` unless Kafka answers within 5 seconds."""
        with explained(self._connection, f"read {self._topic.name}"):
            topic = copy(self._topic)  # The reader must see for itself what has changed.
            topic.refresh()
            for partition in topic.leaders:
                topic.end(partition)

    def close(self) -> None:
        """Count what was handed out as handled, save the place, and let go of Kafka."""
        self._handled = self._handed
        try:
            self._save(is_last=True)
        finally:
            self._keeper = None
            self._resources.close()

    def _fetch(self, deadline: float) -> None:
        intake = self._intake
        while True:
            may_finish = self._until_end and intake.all_have_ended
            wait = max(deadline - time.monotonic(), 0)
            with explained(self._connection, f"read {self._topic.name}"):
                self._accept(intake.take(min(wait, 0.1) if may_finish else wait))
            self._outage.note(intake.reader.trouble)
            self.finished = may_finish and not self._arrivals.messages and intake.is_up_to_date
            if self._arrivals.messages or self.finished or time.monotonic() >= deadline:
                return

    def _accept(self, arrivals: Arrivals) -> None:
        """`_progress[i]` is how many of the messages are dealt with once item i is."""
        items: list[Any] = arrivals.messages
        progress: Sequence[int] = range(1, len(items) + 1)
        if self._incidents is not None:
            news = self._incidents.convert(arrivals.messages)
            items, progress = [item for item, _ in news], [done for _, done in news]
        self._handed = self._handled = 0
        self._items, self._progress, self._arrivals = items, progress, arrivals

    def _save(self, is_last: bool = False) -> None:
        if self._keeper is not None:
            self._keeper.save(self._place(), is_last)

    def _place(self) -> dict[int, Bookmark]:
        if self._handled == len(self._items):
            return self._arrivals.after
        return self._arrivals.place_after(self._progress[self._handled - 1] if self._handled else 0)


class Relay(Subscriber):
    """A subscriber for one who only writes alerts out again: their `passes` stay JSON."""

    _relays = True


def _has_incidents(cluster: Cluster) -> bool:
    try:
        return cluster.find(cluster.connection.topic("incidents")) is not None
    except Unreachable:
        raise
    except BrokerError as error:
        log.warning("folding the alerts into incidents here, since this user %s", error)
        return False


def _incidents(folds: bool, min_score: float, ignore: Collection[str]) -> "Folding | Choosing":
    from .subscription.incidents import Choosing, Folding  # Slow to import.

    return (Folding if folds else Choosing)(
        min_score, [ignore] if isinstance(ignore, str) else ignore
    )
