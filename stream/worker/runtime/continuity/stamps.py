"""The headers of the records on PREFIX.sites, which tell a lane what became of the logs before it.

`input` is the id of the input topic. When it changes, offsets have started afresh. `passed` says
for each source how far parcels had gone to this lane before, and how far they have now. If the
lane did not get as far as the first, Kafka has lost records of its partition.
"""

from collections.abc import Iterator, Mapping
from enum import Enum
from typing import NamedTuple

import msgspec

from ..outbox import Headers
from .trail import Trail

_INPUT, _PASSED, _REWIND = "input", "passed", "rewind"
_REMEMBERED_INPUTS = 8
_decode_passed = msgspec.json.Decoder(dict[int, tuple[int, int]]).decode


class Provenance(Enum):
    """Which input topic a record came from."""

    SAME = 0
    NEW = 1
    FORMER = 2


class Hole(NamedTuple):
    """The offsets of a source, from `low` up to `high`, whose parcels never reached a lane."""

    source: int
    low: int
    high: int


def stamp(input_id: str | None, passed: Mapping[int, tuple[int, int]] | None = None) -> Headers:
    headers = [(_INPUT, input_id.encode())] if input_id else []
    return [*headers, (_PASSED, msgspec.json.encode(passed))] if passed else headers


def rewind_stamp(input_id: str | None) -> Headers:
    """For the record with which `--reset` changes the input, perhaps back to a former one."""
    return [(_REWIND, (input_id or "").encode())]


def provenance(trail: Trail, headers: Mapping[str, bytes]) -> Provenance:
    """Judge a lane's next record, and note a change of input in its trail."""
    if (named := headers.get(_REWIND)) is not None:
        _change_input(trail, named.decode("latin-1"))
    if (
        not (named := headers.get(_INPUT))
        or [found := named.decode("latin-1")] == trail.inputs[-1:]
    ):
        return Provenance.SAME
    if found in trail.inputs:
        return Provenance.FORMER
    if not trail.inputs:
        trail.inputs = [found]
        return Provenance.SAME
    _change_input(trail, found)
    return Provenance.NEW


def _change_input(trail: Trail, input_id: str) -> None:
    earlier = [each for each in trail.inputs if each != input_id]
    trail.inputs, trail.passed = [*earlier, input_id][-_REMEMBERED_INPUTS:], {}


def holes(trail: Trail, headers: Mapping[str, bytes]) -> Iterator[Hole]:
    """What a lane's next record shows to be missing. It is noted in the trail as told."""
    try:
        passed = _decode_passed(headers.get(_PASSED) or b"{}")
    except msgspec.DecodeError:
        return
    for source, (before, now) in passed.items():
        reached = trail.passed.get(source, 0)
        trail.passed[source] = max(reached, before, now)
        if reached < before:
            yield Hole(source, reached, before)
