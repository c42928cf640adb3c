"""Whatever a command prints, and in whatever format, no id can steer the terminal."""

import io
import sys

import pytest

from tests.incidents.scenes import drive, table_of
from vplatoon.outputs.sightings import SightingWriter
from vplatoon_stream.main import run

NAMES = ["a\x1b[2J", "b\x9b2J", "c\u202e"]


class Terminal(io.BytesIO):
    def isatty(self):
        return True


@pytest.fixture
def printed(monkeypatch):
    """Makes standard output a terminal while `action` runs, and gives what it was sent."""

    def record(action):
        monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(Terminal(), "utf-8"))
        action()
        out.flush()
        return "".join(out.buffer.getvalue().decode().splitlines())

    return record


def save(path, format=None):
    with SightingWriter(path, format) as writer:
        writer.write(table_of(drive(NAMES, NAMES, site=NAMES[1])))


@pytest.mark.parametrize("format", ["table", "jsonl", "csv"])
@pytest.mark.parametrize("view", [[], ["--incidents"]], ids=["platoons", "incidents"])
@pytest.mark.parametrize("command", ["mine", "stream"])
def test_results(command, view, format, printed, tmp_path):
    save(path := tmp_path / "reads.jsonl")
    text = printed(lambda: run([command, str(path), "--format", format, *view]))
    assert "[2J" in text
    assert text.isprintable()


@pytest.mark.parametrize("format", ["jsonl", "csv"])
def test_sightings(format, printed):
    text = printed(lambda: save(None, format))
    assert "[2J" in text
    assert text.isprintable()
