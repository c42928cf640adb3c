"""`stream` mines a file while it reads it, and that never shows in the output."""

import pytest

from tests.cli.running import command, write_csv
from tests.live.traffic import START, traffic
from tests.small_inputs import table_of
from vplatoon.cli import ordering
from vplatoon.cli.ordering import HeadStart
from vplatoon.model import Params

FIRST, SECOND = traffic(), traffic(START + 2400, seed=1)


def hurry(monkeypatch, **limits):
    """Small inputs get a head start, which takes all that it was offered."""

    def finish(head):
        head._parts.put(None)

    monkeypatch.setattr(HeadStart, "stop", finish)
    for name, limit in {"_FEWEST_ROWS": 0, "_ROWS_AT_ONCE": 100, **limits}.items():
        monkeypatch.setattr(ordering, name, limit)


@pytest.mark.parametrize(
    ("files", "limits", "mined"),
    [
        ([FIRST, SECOND], {}, len(FIRST + SECOND)),
        ([FIRST, SECOND[::-1]], {}, len(FIRST)),
        ([FIRST, SECOND], {"_MOST_ROWS": 1}, len(FIRST)),
        ([SECOND, FIRST], {}, 0),
        ([FIRST, [*SECOND, FIRST[5]]], {}, 0),
        ([FIRST, SECOND], {"_MOST_ALERTS": 0}, 0),
    ],
    ids=["sorted", "sorted at first", "long", "swapped", "one straggler", "too many alerts"],
)
def test_a_head_start_changes_no_byte(monkeypatch, tmp_path, files, limits, mined):
    paths = [write_csv(tmp_path / f"{n}.csv", rows) for n, rows in enumerate(files)]
    plain = command("stream", *paths)
    hurry(monkeypatch, **limits)
    assert command("stream", *paths) == plain
    head = HeadStart(Params(), "enter")
    for rows in files:
        head.offer(table_of(rows))
    head.hand_over(lambda _: None)
    assert head.rows == mined
