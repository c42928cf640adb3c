"""Silences on a live feed."""

from itertools import count
from threading import Event

import pytest

from tests.small_inputs import table_of
from vplatoon.cli import listening
from vplatoon.cli.listening import Passed, listen
from vplatoon.errors import InputError
from vplatoon.inputs.files.ahead import read_ahead


def test_a_site_is_silent_though_another_is_busy(monkeypatch):
    monkeypatch.setattr(listening, "_SHORTEST_SILENCE", 0.3)
    enough, silent_for = Event(), 0

    def feed():
        yield table_of([("a", "x", 0)], "quiet")
        while not enough.wait(0.01):
            yield table_of([("a", "x", 0)], "busy")

    for heard in listen(feed(), ["quiet", "busy", "default"]):
        if isinstance(heard, Passed) and heard.silent and heard.site == "quiet":
            assert silent_for or heard.seconds >= 0.3
            silent_for += heard.seconds
            if silent_for > 0.5:
                enough.set()
    assert silent_for > 0.5


def test_an_error_of_the_reader_comes_after_what_it_had_read():
    def feed():
        yield table_of([("a", "x", 0)])
        raise InputError("unreadable")

    heard = listen(feed(), ["quiet", "busy", "default"])
    assert len(next(heard)) == 1
    with pytest.raises(InputError, match="unreadable"):
        list(heard)


def test_time_also_passes_on_a_feed_that_is_never_silent(monkeypatch):
    monkeypatch.setattr(listening, "monotonic", count(step=0.05).__next__)
    batches = [table_of([("a", "x", 0)])] * 100
    passed = [heard for heard in listen(batches, ["default"]) if isinstance(heard, Passed)]
    assert sum(each.seconds for each in passed if not each.silent) > 3


def test_a_reader_that_is_no_longer_wanted_stops():
    read = count()
    ahead = read_ahead(table_of([("a", "x", number)]) for number in read)
    next(ahead)
    ahead.close()
    assert next(read) < 10
