"""Every released name, signature, option, topic and field is still there, and means the same."""

import json
from pathlib import Path

import pytest

from tests.release.surface import surface

RECORDED = sorted(Path(__file__).parent.glob("surface-*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
#: Left out, `--pass-gap` is still 30 s wherever the release applied it. Its default is None so that
#: a reader can tell when it was given, which extends it to `object` columns.
SAME_IN_EFFECT = ("--pass-gap default: was 30.0, and is None",)


def breaks(old, new, place=""):
    """What a program written against `old` would stumble over in `new`. Additions are fine."""
    key = place.rpartition(" ")[2]
    if key == "signature":
        yield from (f"{place}: {fault}" for fault in signature_breaks(old, new))
    elif key == "needs":
        yield from (f"{place}: {flag} is newly required" for flag in set(new) - set(old))
    elif isinstance(old, dict):
        for name, value in old.items():
            if name in new:
                yield from breaks(value, new[name], f"{place} {name}")
            else:
                yield f"{place} {name}: is gone"
    elif isinstance(old, list) and key != "arguments":
        yield from (f"{place}: {each} is gone" for each in old if each not in new)
    elif old != new:
        yield f"{place}: was {old}, and is {new}"


def signature_breaks(old, new):
    positions = [[name for name, kind, _ in each if kind in POSITIONAL] for each in (old, new)]
    if positions[1][: len(positions[0])] != positions[0]:
        yield "the positional parameters have changed"
    before, after = ({name: (kind, default) for name, kind, default in each} for each in (old, new))
    for name, (_, default) in before.items():
        if name not in after:
            yield f"{name} is gone"
        elif default is not None and after[name][1] != default:
            yield f"{name} has another default"
    for name, (kind, default) in after.items():
        if name not in before and default is None and not kind.startswith("VAR_"):
            yield f"{name} is newly required"


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


@pytest.mark.parametrize("record", RECORDED, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_changed(record, today):
    found = breaks(json.loads(record.read_text()), today)
    assert [fault for fault in found if not fault.endswith(SAME_IN_EFFECT)] == []


def test_a_release_is_recorded():
    assert RECORDED


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ({"mine": {}}, {"dig": {}}, "mine: is gone"),
        ({"signature": [A, B]}, {"signature": [B, A]}, "positional"),
        ({"signature": [B]}, {"signature": [[*B[:2], "2"]]}, "another default"),
        ({"signature": []}, {"signature": [A]}, "newly required"),
        ({"choices": ["csv", "table"]}, {"choices": ["table"]}, "csv is gone"),
        ({"needs": []}, {"needs": ["--site"]}, "newly required"),
        ({"--eps": {"default": "60"}}, {"--eps": {"default": "30"}}, "was 60"),
    ],
)
def test_a_break_would_be_seen(old, new, fault):
    (found,) = breaks(old, new)
    assert fault in found
