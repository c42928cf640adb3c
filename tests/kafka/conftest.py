from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.conftest import reference_data
from tests.kafka.harness import Service, expected
from tests.kafka.scenes import answer, city
from vplatoon.inputs import InputOptions, read_table
from vplatoon.outputs.sightings import SightingWriter
from vplatoon.table import SightingTable


@pytest.fixture
def service(broker, prefix, tmp_path):
    with closing(Service(broker, prefix, tmp_path)) as running:
        yield running


class Traffic(NamedTuple):
    file: Path
    table: SightingTable
    platoons: list


@pytest.fixture(scope="session")
def traffic(tmp_path_factory):
    """A day of real cabs if the reference data is there, and otherwise a simulated city."""
    if shared := reference_data():
        file = shared / "data/sightings/cabs_day.csv.gz"
        return Traffic(file, read_table([file], InputOptions()), expected(shared, "cabs_day"))
    file = tmp_path_factory.mktemp("traffic") / "city.csv"
    with SightingWriter(file) as writer:
        writer.write(city(60_000))
    table = read_table([file], InputOptions())
    return Traffic(file, table, answer(table))


@pytest.fixture
def one_source(service):
    """The input has one partition, so that no sighting waits for a slower one."""
    service.create(service.connection.topic("sightings"), 1)
