"""Where a subscriber begins."""

import logging
import time

from .bookmark import Bookmark
from .log import TopicLog
from .places import PlaceKeeper
from .reader import Cursor, cursor_at

log = logging.getLogger("vplatoon")


def fresh_place(topic: TopicLog, from_start: bool, since: float | None) -> dict[int, Bookmark]:
    """At the oldest record, at `since` seconds ago, or else at the end."""

    def start(partition: int) -> int:
        if from_start:
            return topic.oldest(partition)
        if since is None:
            return topic.end(partition)
        return topic.first_since(partition, round(max(time.time() - since, 0) * 1000))

    return {each: Bookmark(cursor_at(topic, each, start(each)), {}) for each in topic.leaders}


def named_place(
    topic: TopicLog, keeper: PlaceKeeper, from_start: bool, since: float | None
) -> dict[int, Bookmark]:
    """Where this name stopped, or else a fresh place."""
    if saved := keeper.find(topic.leaders):
        # A partition that has been added since holds only what is new.
        return {each: Bookmark(Cursor(0), {}) for each in topic.leaders} | saved
    place = fresh_place(topic, from_start, since)
    if not keeper.has_copy and not from_start:
        log.warning(
            "this name has no place in %s, so it starts afresh. If it had one, that has expired: "
            "to get the alerts in between, use a new name with --from-start",
            topic.name,
        )
    return place
