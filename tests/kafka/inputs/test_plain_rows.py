"""The kernel for plain records gives what the general decoder does, or declines."""

import json
import random

import numpy as np
import pytest

from vplatoon.inputs.messages import plain_rows
from vplatoon.inputs.messages.own_rows import OwnRows
from vplatoon.table import Labels

IDS = ["a", "ab", "b", "", " a", "default", "京A·1", "x" * 300]
TIMES = [0, 7, 0.5, 0.001, 1772439301.1, 1772439301.123456, 1772439301000, 2**53]


@pytest.fixture(autouse=True)
def any_size(monkeypatch):
    monkeypatch.setattr(plain_rows, "LEAST_BYTES", 0)


def record(rng):
    def row():
        cells = [
            (key, rng.choice(IDS)) for key in ("object", "camera", "site")[: rng.randint(2, 3)]
        ]
        times = [*TIMES, round(rng.uniform(0, 2e9), rng.randint(0, 6))]
        cells += [(key, rng.choice(times)) for key in ("enter", "exit")[: rng.randint(1, 2)]]
        return dict(rng.sample(cells, len(cells)))

    rows = row() if rng.random() < 0.3 else [row() for _ in range(rng.randint(1, 4))]
    style = rng.choice([{}, {"separators": (",", ":")}, {"indent": 1}])
    return json.dumps(rows, ensure_ascii=False, **style).encode()


def contents(chunk):
    columns = {
        key: column.tolist()
        if isinstance(column, Labels)
        else np.nan_to_num(column, nan=-1).tolist()
        for key, column in chunk.columns.items()
    }
    return columns, chunk.names, list(chunk.lines), chunk.record(0), chunk.is_table


def is_taken(values):
    offsets, own = range(5, 5 + 2 * len(values), 2), OwnRows()
    if (chunk := plain_rows.plain_chunk(values, offsets)) is not None:
        assert all(map(own.add, values, offsets)), values
        assert contents(chunk) == contents(own.chunks()[0]), values
    return chunk is not None


def test_plain_records_are_taken():
    rng = random.Random(1)
    assert all(is_taken([record(rng) for _ in range(rng.randint(1, 5))]) for _ in range(500))


def test_damaged_records_are_declined_or_read_alike():
    rng, taken = random.Random(2), 0
    for _ in range(3000):
        value = record(rng)
        at, other = rng.randrange(len(value) + 1), rng.choice(b'"\\ \n\t\0,:.0-e9{}[]\xff')
        value = value[:at] + bytes([other] * rng.randint(0, 1)) + value[at + rng.randint(0, 2) :]
        taken += is_taken([record(rng), value, record(rng)][rng.randint(0, 1) : rng.randint(2, 3)])
    assert 300 < taken < 2700


@pytest.mark.parametrize(
    "value",
    [
        None,
        b"",
        b"[]",
        b'{"object":"a","camera":"c"}',
        b'{"object":"a","object":"b","camera":"c","enter":1}',
        b'{"object":"a","camera":"c","enter":1,"date":"2026-03-02"}',
        b'{"object":7,"camera":"c","enter":1}',
        b'{"object":"\\u0061","camera":"c","enter":1}',
        b'{"object":"a","camera":"c","enter":1772439301.12345678}',
        b'{"object":"a","camera":"c","enter":1}\0{"object":"a","camera":"c","enter":1}',
    ],
)
def test_other_records_are_left_to_the_general_way(value):
    assert not is_taken([value])
