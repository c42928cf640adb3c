"""Getting all the live kernels ready before the first sighting comes."""

from collections.abc import Callable

from ..mining.compiling import sample_run
from .engine import engine
from .outcomes import ignore
from .sites import Sites


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the kernels. If they must be compiled, `announce` that first."""
    table, params = sample_run()
    engine.warm_up(announce, meanwhile=lambda: Sites(params, ignore).push(table))
