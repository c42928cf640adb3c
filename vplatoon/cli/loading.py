"""Getting the kernels ready while the input is being read."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from importlib import import_module
from threading import Thread

from .console import say

BATCH, LIVE = "vplatoon.mining.batch", "vplatoon.live.warming"


@contextmanager
def loading_kernels(module: str | None) -> Iterator[None]:
    """Load a miner, if any, on another thread. Wait for it at the end unless the block fails."""
    if module is None:
        yield
        return
    # Two threads that both start to import NumPy could each see it half made.
    import_module("vplatoon.table")
    loaded: Future[None] = Future()

    def load() -> None:
        try:
            loaded.set_result(import_module(module).warm_up(say))
        except BaseException as error:
            loaded.set_exception(error)

    loader = Thread(target=load, name="load-kernels", daemon=True)
    loader.start()
    yield
    loader.join()
    loaded.result()
