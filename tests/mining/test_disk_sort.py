import os
import random
import tempfile

import numpy as np
import pytest

from vplatoon.errors import VPlatoonError
from vplatoon.mining.large import sorting
from vplatoon.mining.large.sorting import DiskSort
from vplatoon.model import Sighting
from vplatoon.table import SightingTable


@pytest.fixture
def small(monkeypatch, tmp_path):
    monkeypatch.setattr(sorting, "MEMORY_ROWS", 150)
    monkeypatch.setattr(sorting, "BLOCK_ROWS", 7)
    monkeypatch.setattr(sorting, "MERGE_ROWS", 20)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def some_sightings(rng):
    """In order, nearly in order or in none, with few or many ties."""
    pace, spread = rng.choice([0, 0.1, 1]), rng.choice([0, 3, 500])
    sites, rows = rng.choice(["a", "abc"]), []
    for number in range(rng.choice([0, 1, 30, 400])):
        enter = int(number * pace) + rng.randint(0, spread)
        exit = rng.choice([None, enter + rng.randint(0, 9)])
        rows.append(Sighting(f"v{number}", f"c{number % 5}", enter, exit, rng.choice(sites)))
    return rows


def fill(sorter, rows, rng):
    low = 0
    while low < len(rows):
        sorter.add(SightingTable.of(rows[low : (low := low + rng.choice([0, 1, 9, 60]))]))
    assert len(sorter) == len(rows)


@pytest.mark.parametrize("by", ["enter", "exit"])
def test_the_order_is_that_of_a_stable_sort(small, by):
    for seed in range(40):
        rows = some_sightings(rng := random.Random(seed))
        with DiskSort(by) as sorter:
            fill(sorter, rows, rng)
            found = [row for table in sorter.tables() for row in table]
        is_exit = by == "exit"
        wanted = sorted(rows, key=lambda s: s.exit if is_exit and s.exit is not None else s.enter)
        assert found == wanted, seed


def test_sites_can_be_taken_apart(small):
    for seed in range(40):
        rows = some_sightings(rng := random.Random(seed))
        with DiskSort(sites_apart=True) as sorter:
            fill(sorter, rows, rng)
            found = [
                (site, row) for site in sorter.sites() for t in sorter.tables(site) for row in t
            ]
        assert found == [(s.site, s) for s in sorted(rows, key=lambda s: (s.site, s.enter))], seed


def many():
    rng = np.random.default_rng(0)
    return SightingTable.of(Sighting("v", "c", enter) for enter in rng.permutation(3000).tolist())


def test_few_rows_are_in_memory_and_no_file_has_a_name(small, tmp_path):
    with DiskSort() as sorter:
        for rows in map(many().take, np.split(np.arange(3000), 20)):
            sorter.add(rows)
        assert max(map(len, sorter.tables())) < 300
        assert os.fstat(sorter._file.fileno()).st_size > 3000 * 16
        assert list(tmp_path.iterdir()) == []
    assert sorter._file.closed


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_names_the_folder_and_the_remedy(small, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **how: open("/dev/full", "wb", 0))  # noqa: SIM115
    message = f"{tmp_path}: No space left.*TMPDIR"
    with pytest.raises(VPlatoonError, match=message), DiskSort() as sorter:
        sorter.add(many())
