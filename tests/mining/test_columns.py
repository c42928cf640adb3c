import random
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from vplatoon.mining.columns.alerts import CLOSED, PLATOON, AlertTable
from vplatoon.mining.columns.platoons import PlatoonTable
from vplatoon.model import (
    ClosedAlert,
    EndAlert,
    OverloadAlert,
    Platoon,
    PlatoonAlert,
    RetractedAlert,
    platoon_id,
)
from vplatoon.times import MICROS, TIME_LIMIT

NAMES = ["7", "KX-17", 'a,"b"\\', "\n\r\x00\x1b\x7f", "é\x85\u2028", "京A12345", "🚚" * 256]


def some_time(rng):
    """Microseconds of every length, with any number of zeros at the end."""
    micros = rng.randrange(min(10 ** rng.randint(0, 16), TIME_LIMIT))
    return rng.choice([1, 1, -1]) * (micros - micros % 10 ** rng.choice([0, 0, 1, 3, 5, 6]))


def some_platoon(rng, site=None):
    # One name of any length takes the hashed text across the ends of its blocks.
    names = [*NAMES, "x" * rng.randint(1, 256)]
    objects = tuple(sorted(rng.sample(names, rng.randint(2, 5))))
    route = tuple(rng.choices(names, k=rng.randint(1, 4)))
    site, start, end = site or rng.choice(NAMES), some_time(rng), some_time(rng)
    passes = tuple(tuple(some_time(rng) / MICROS for _ in objects) for _ in route)
    id = platoon_id(site, objects, route, start, end)
    return Platoon(id, site, objects, route, start / MICROS, end / MICROS, passes)


def some_alert(rng):
    site = rng.choice(NAMES)
    header = 1, site, rng.randrange(10 ** rng.randint(0, 18)), some_time(rng) / MICROS
    p, ids = (
        some_platoon(rng, site),
        tuple(rng.randbytes(12).hex() for _ in range(rng.randrange(4))),
    )
    body = p.id, p.objects, p.route, p.start, p.end, p.passes
    return rng.choice(
        [
            PlatoonAlert(*header, *body, ids),
            ClosedAlert(*header, *body),
            RetractedAlert(*header, ids),
            OverloadAlert(*header, p.route[0], p.start, p.end, 40),
            EndAlert(*header),
        ]
    )


@pytest.fixture(params=[(PlatoonTable, some_platoon), (AlertTable, some_alert)])
def table_and_objects(request):
    (kind, make), rng = request.param, random.Random(0)
    objects = [make(rng) for _ in range(600)]
    return kind.of(objects), objects


@pytest.fixture(params=[2**16, 50])
def any_parts(request, monkeypatch):
    monkeypatch.setattr("vplatoon.mining.columns.ragged._PART_WEIGHT", request.param)


def test_a_table_is_the_sequence_of_its_objects(table_and_objects, any_parts):
    table, objects = table_and_objects
    assert list(table) == objects == table
    assert (table[0], table[-1], list(reversed(table))) == (objects[0], objects[-1], objects[::-1])
    assert table != objects[1:] + objects[:1]
    with pytest.raises(IndexError):
        table[len(objects)]


def test_json_is_what_the_objects_give(table_and_objects, any_parts):
    table, objects = table_and_objects
    assert table.json_lines() == msgspec.json.Encoder().encode_lines(objects)
    for few in (slice(0), slice(3, 9)):
        assert table[few].json_lines() == msgspec.json.Encoder().encode_lines(objects[few])


def test_rows_are_picked_and_joined(table_and_objects):
    table, objects = table_and_objects
    mask, numbers = np.arange(len(table)) % 3 == 1, np.array([5, -1, 5, 0])
    picks = [slice(7, 90), slice(9, 3), slice(None, None, -7), slice(-5, None), mask, numbers]
    parts = [table.take(rows) for rows in picks]
    expected = [[objects[row] for row in np.arange(len(table))[rows]] for rows in picks]
    assert parts == expected
    joined, flat = table.concat(parts), [each for part in expected for each in part]
    assert joined == flat
    assert joined.json_lines() == msgspec.json.Encoder().encode_lines(flat)


def test_ids_are_the_models(any_parts):
    rng = random.Random(1)
    platoons = [some_platoon(rng) for _ in range(2000)]
    for some in (platoons, platoons[:5]):
        without_ids = replace(PlatoonTable.of(some), _id=None)
        assert without_ids.id.astype(str).tolist() == [platoon.id for platoon in some]


def test_platoons_that_hold_an_object():
    rng = random.Random(2)
    platoons = [some_platoon(rng) for _ in range(50)]
    mask = PlatoonTable.of(platoons).holding({"7", "é\x85\u2028", "nobody"})
    assert mask.tolist() == [bool({"7", "é\x85\u2028"} & set(p.objects)) for p in platoons]


def test_alerts_are_selected_counted_and_numbered():
    rng = random.Random(3)
    alerts = [some_alert(rng) for _ in range(100)]
    table = AlertTable.of(alerts)
    assert table.only("closed", "end") == [a for a in alerts if a.type in ("closed", "end")]
    assert table.counts()["overload"] == len(table.overloads()) > 0
    assert [o.start for o in table.overloads()] == [a.start for a in table.only("overload")]
    assert table.platoons_of(CLOSED) == [a.platoon for a in alerts if a.type == "closed"]
    assert [a.seq for a in table.shifted(5)] == [a.seq + 5 for a in alerts]
    assert [a.seq for a in table.numbered(8)] == list(range(8, 108))
    assert table.json_values() == [msgspec.json.encode(alert) for alert in alerts]


def test_a_tick_too_far_off_for_a_float_is_written_as_its_float():
    platoons = PlatoonTable.of([some_platoon(random.Random(4))] * 50)
    alerts = AlertTable.about(PLATOON, platoons, 2**60 + 1)
    assert alerts.json_values() == [msgspec.json.encode(alerts[0])] * 50
    assert (alerts[0].as_of, alerts[0].replaces) == ((2**60 + 1) / MICROS, ())
