"""The kinds of argument that the library takes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

from ..model import Reject, Sighting


class DataFrame(Protocol):
    """A pandas, Polars or Arrow table with the fields of `Sighting` as its columns."""

    @property
    def columns(self) -> Any: ...


Record = Sighting | Mapping[str, Any]
Sightings = Iterable[Record] | DataFrame
OnReject = Callable[[Reject], object]
