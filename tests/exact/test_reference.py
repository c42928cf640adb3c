"""The commands against the reference answers, and in a jam that has no answer in reach."""

import csv
import gzip
import json
import os
import re

import pytest

from tests import oracle
from tests.cli.running import command, write_csv
from vplatoon.model import Params, Platoon

REAL = [
    *("cityflow_S01", "cityflow_S04", "cityflow_S06", "kdd"),
    *("cabs_day", "cabs_day_convoy", "cabs_day_pairs", "cabs_week"),
]
GENERATED = ["arterial", "convoy_60", "jam_30", "convoy_300", "jam_50"]
#: A jam takes as long as the work limit allows. VPLATOON_JAM=full runs it with the default.
JAM_LIMIT = [] if os.environ.get("VPLATOON_JAM") == "full" else ["--work-limit", 1_000_000]


@pytest.fixture(scope="module")
def cases(shared):
    with (shared / "expected" / "cases.csv").open() as file:
        return {row["case"]: row for row in csv.DictReader(file)}


def options_of(case):
    flags = {"-m": "m", "-k": "k", "-d": "d", "--eps": "eps", "--max-gap": "max_gap"}
    return [word for flag, column in flags.items() for word in (flag, case[column])]


def keys(records):
    return sorted((r["objects"], r["route"], r["start"], r["end"]) for r in records)


def expected(shared, name):
    with gzip.open(shared / "expected" / f"{name}.jsonl.gz") as file:
        return keys(map(json.loads, file))


def platoons_from(verb, *arguments):
    done = command(verb, *arguments, *(["--only", "closed"] if verb == "stream" else []))
    return done, done.records("closed" if verb == "stream" else None)


def test_no_case_is_left_out(cases):
    assert sorted(cases) == sorted(REAL + GENERATED)


@pytest.mark.parametrize(
    ("verb", "name"),
    [("mine", name) for name in REAL + GENERATED]
    + [("stream", name) for name in [*REAL, "convoy_60"]],
)
def test_a_command_gives_exactly_the_expected_platoons(shared, cases, verb, name):
    case = cases[name]
    done, found = platoons_from(verb, shared / case["input"], *options_of(case))
    assert done.status == 0
    assert "rejected" not in done.err
    assert len(found) == int(case["platoons"])
    assert keys(found) == expected(shared, name)


def rows_of(path, prefix=""):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return [(prefix + row["object"], prefix + row["camera"], float(row["enter"])) for row in rows]


def assert_overloaded(done, verb, camera_prefix=""):
    assert done.status == 3
    assert re.search(rf"overload at camera '{camera_prefix}.+' from \S+.* lower eps", done.err)
    if verb == "stream":
        assert done.records("overload")
        assert json.loads(done.out.splitlines()[-1])["type"] == "end"


@pytest.mark.parametrize("verb", ["mine", "stream"])
def test_a_jam_is_reported_and_what_is_found_in_it_is_valid(shared, verb):
    path = shared / "data" / "stress" / "jam_400.csv"
    done, found = platoons_from(verb, path, *JAM_LIMIT)
    assert_overloaded(done, verb)
    assert found
    fields = Platoon.__struct_fields__
    sample = [Platoon(*(record[field] for field in fields)) for record in found[::50]]
    oracle.check_witnesses(sample, rows_of(path), Params())


@pytest.mark.parametrize("verb", ["mine", "stream"])
def test_a_jam_costs_no_platoon_elsewhere(shared, cases, tmp_path, verb):
    case = cases["cityflow_S04"]
    jam = rows_of(shared / "data" / "stress" / "jam_400.csv", "jam-")
    mixed = write_csv(tmp_path / "mixed.csv", jam + rows_of(shared / case["input"]))
    done, found = platoons_from(verb, mixed, *options_of(case), *JAM_LIMIT)
    assert_overloaded(done, verb, "jam-")
    elsewhere = [record for record in found if not record["route"][0].startswith("jam-")]
    assert keys(elsewhere) == expected(shared, "cityflow_S04")
