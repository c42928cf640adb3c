"""What a mining run is asked for and what it gives back. Importing this loads no compiler."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from ..model import Overload, Params, Platoon

#: No camera saw a time this early, so such times are shown as the offsets that they are.
_EARLIEST_DATE = 10**8


class Pruning(NamedTuple):
    """Which rules cut the search short. They change its cost and never its answer."""

    root: bool = True
    dependency: bool = True
    closure: bool = True


class MineStats(NamedTuple):
    """What a run cost. `seconds` gives the time of each stage."""

    sightings: int
    duplicates: int
    nodes: int
    candidates: int
    non_maximal: int
    seconds: dict[str, float]


class MineResult(NamedTuple):
    """Platoons by site, start and end. The answer is exact if there are no `overloads`."""

    platoons: Sequence[Platoon]
    overloads: list[Overload]
    stats: MineStats


def explain_overload(overload: Overload, params: Params) -> str:
    """One line that says where the work limit was hit, and what to change."""
    changes = [f"lower eps (now {params.eps:g} s)"] if params.eps > 0 else []
    if params.d > 0:
        changes.append(f"lower d (now {params.d})")
    changes.append(f"raise m (now {params.m})")
    return (
        f"overload at camera {overload.camera!r} from {_show(overload.start)} to "
        f"{_show(overload.end)}, among {overload.objects_seen} objects: {', '.join(changes)}, "
        f"or raise the work limit (now {params.work_limit})"
    )


def _show(seconds: float) -> str:
    if seconds < _EARLIEST_DATE:
        return f"{seconds:.1f} s"
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
