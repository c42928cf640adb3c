"""Answers that took long to find, kept while the days that they came from stay the same."""

import threading
from collections.abc import Callable, Hashable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from ...archive import Day

T = TypeVar("T")
_KEPT = 12


class Answers:
    """One question is worked on at a time, which bounds the dashboard's memory.

    An append, an erasure or an expiry changes a day's count of sightings, so no answer outlives it.
    """

    def __init__(self, days: Callable[[], Sequence["Day"]]) -> None:
        self._days, self._lock = days, threading.Lock()
        self._kept: dict[Hashable, tuple[date, date, list[Day], Any]] = {}

    def get(
        self, question: Hashable, first: date | None, last: date | None, find: Callable[[], T]
    ) -> T:
        """The answer of `find`, which reads only the days from `first` to `last`."""
        first, last = first or date.min, last or date.max
        with self._lock:
            days = self._days()
            self._kept = {
                key: entry
                for key, entry in list(self._kept.items())[-_KEPT:]
                if entry[2] == _between(days, entry[0], entry[1])
            }
            if question not in self._kept:
                self._kept[question] = first, last, _between(days, first, last), find()
            return self._kept[question][3]


def _between(days: Sequence["Day"], first: date, last: date) -> list["Day"]:
    return [day for day in days if first <= day.day <= last]
