"""Fixtures for what the tests need from outside: the reference data, and Apache Kafka."""

import contextlib
import os
import shutil
import signal
import uuid
from pathlib import Path

import pytest

from tests.brokers import Broker, Brokers, MissingTool
from tests.needs import missing

ROOT = Path(__file__).resolve().parents[1]

# A background job starts with Ctrl-C ignored, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"kafka", "own_kafka", "three_brokers", "managed", "unstarted"} & set(item.fixturenames):
            item.add_marker("broker")


DATA = (ROOT / (os.environ.get("VPLATOON_DATA") or "../shared")).resolve()


def reference_data():
    """The folder that holds the reference `data/` and `expected/`, or None."""
    return DATA if (DATA / "expected" / "cases.csv").is_file() else None


@pytest.fixture(scope="session")
def shared():
    return reference_data() or missing(f"the reference data is not in {DATA}; set VPLATOON_DATA")


@contextlib.contextmanager
def running(folder, kind=Broker, **options):
    brokers = kind(folder, **options)
    try:
        start(brokers)
        yield brokers
    finally:
        brokers.kill()
        for data in folder.glob("**/data"):
            shutil.rmtree(data, ignore_errors=True)


def start(brokers):
    try:
        brokers.start()
    except MissingTool as error:
        missing(str(error))


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The broker that all tests share, with a second listener for TLS and SASL. Never stop it."""
    with running(tmp_path_factory.mktemp("kafka"), tls=True) as node:
        yield node


@pytest.fixture(scope="session")
def broker(kafka):
    """The shared broker's HOST:PORT."""
    return kafka.address


@pytest.fixture
def own_kafka(request, tmp_path_factory):
    """A broker to stop, kill and restart. An indirect parameter gives it broker settings."""
    settings = getattr(request, "param", None)
    with running(tmp_path_factory.mktemp("kafka"), settings=settings) as node:
        yield node


@pytest.fixture
def unstarted(tmp_path_factory):
    """A broker whose address is known, and which the test starts with `start`."""
    node = Broker(tmp_path_factory.mktemp("kafka"))
    yield node
    node.kill()


@pytest.fixture
def three_brokers(tmp_path_factory):
    with running(tmp_path_factory.mktemp("kafka"), Brokers) as cluster:
        yield cluster


@pytest.fixture
def prefix():
    """A topic prefix that no other test uses."""
    return f"test-{uuid.uuid4().hex[:12]}"
