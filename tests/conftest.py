"""Fixtures for what the tests need from outside: the reference data, and Apache Kafka."""

import contextlib
import os
import shutil
import signal
import uuid
from pathlib import Path

import pytest

from tests.brokers import Broker, MissingTool
from tests.needs import missing

ROOT = Path(__file__).resolve().parents[1]

# A background job starts with Ctrl-C ignored, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"kafka", "own_kafka"} & set(item.fixturenames):
            item.add_marker("broker")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds the reference `data/` and `expected/`."""
    folder = (ROOT / (os.environ.get("VPLATOON_DATA") or "../shared")).resolve()
    if not (folder / "expected" / "cases.csv").is_file():
        missing(f"the reference data is not in {folder}; set VPLATOON_DATA")
    return folder


@contextlib.contextmanager
def running(folder, **options):
    node = Broker(folder, **options)
    try:
        try:
            node.start()
        except MissingTool as error:
            missing(str(error))
        yield node
    finally:
        node.kill()
        shutil.rmtree(folder / "data", ignore_errors=True)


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
def prefix():
    """A topic prefix that no other test uses."""
    return f"test-{uuid.uuid4().hex[:12]}"
