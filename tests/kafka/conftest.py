from contextlib import closing

import pytest

from tests.kafka.harness import Service


@pytest.fixture
def service(broker, prefix, tmp_path):
    with closing(Service(broker, prefix, tmp_path)) as running:
        yield running
