"""How kernels are compiled, and where the machine code is kept between runs."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ..model import Params, Sighting
from ..table import SightingTable

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing: one that runs out of room returns, and its caller enlarges the array.
# That lets Numba's reference counting be switched off, which would otherwise cost more than the
# search does.
_compile: Any = partial(numba.njit, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
_PACKAGE = Path(__file__).parent.parent


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, _compile(no_cpython_wrapper=True, forceinline=True)(function))


def entry_point(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    folder = _cache_folder()
    usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        return cast(F, _compile(cache=folder is not None, nogil=True)(function))
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def sample_run() -> tuple[SightingTable, Params]:
    """The least input that takes a miner through all its kernels."""
    pair = [Sighting("a", "gate", 0), Sighting("b", "gate", 0)]
    return SightingTable.of(pair), Params(m=2, k=1)


def announcing(announce: Callable[[str], None] | None) -> AbstractContextManager[Any]:
    """Within this context, `announce` is called once if a kernel has to be compiled."""
    return event.install_listener("numba:compile", _Announcer(announce))


class _Announcer(event.Listener):
    def __init__(self, announce: Callable[[str], None] | None) -> None:
        self._announce = announce

    def on_start(self, event: event.Event) -> None:
        if self._announce is not None:
            again = "only this once" if _cache_folder() else "no cache folder is writable"
            self._announce(f"compiling the miner, which takes up to half a minute ({again})")
            self._announce = None

    def on_end(self, event: event.Event) -> None:
        """Nothing to say."""


@cache
def _cache_folder() -> Path | None:
    """The first writable place for machine code, or None.

    The folder is named after the source of every kernel, because Numba itself would miss a
    change to a callee in another file.
    """
    digest = blake2b(f"{sys.version} {numba.__version__}".encode(), digest_size=8)
    for source in sorted([*_PACKAGE.glob("mining/**/*.py"), *_PACKAGE.glob("live/**/*.py")]):
        text = source.read_bytes()
        if b"@kernel" in text or b"@entry_point" in text or source.name == "layout.py":
            digest.update(text)
    for root in _cache_roots():
        folder = root / digest.hexdigest()
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is run, so a folder that another user owns is not to be trusted.
            if hasattr(os, "getuid") and root.stat().st_uid not in (0, os.getuid()):
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else ""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen, "vplatoon")] if chosen else []
    roots.append(Path(home, "vplatoon", "kernels"))
    roots.append(Path(os.environ.get("TMPDIR", "/tmp"), f"vplatoon-kernels-{user}"))
    return [root for root in roots if root.is_absolute() or chosen]
