"""Where machine code is kept between runs."""

import os
import tempfile
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path

from .arguments import MachineCode

_FORMAT = b"vplatoon kernel 1"


def recall(name: str) -> MachineCode | None:
    """The code that was kept under a name, unless it is missing or damaged."""
    folder = cache_folder()
    try:
        stored = (folder / name).read_bytes() if folder else b""
    except OSError:
        return None
    check, _, body = stored.partition(b"\n")
    returns, _, object_file = body.partition(b"\n")
    return MachineCode(returns.decode(), object_file) if check == _check(body) else None


def keep(name: str, code: MachineCode) -> None:
    """Keep code for later runs, if there is room. A reader never sees half a file."""
    if folder := cache_folder():
        body = code.returns.encode() + b"\n" + code.object_file
        draft = folder / f".{os.urandom(8).hex()}"  # Threads and processes may keep code at once.
        with suppress(OSError):
            draft.write_bytes(_check(body) + b"\n" + body)
            draft.replace(folder / name)


def _check(body: bytes) -> bytes:
    return _FORMAT + b" " + blake2b(body, digest_size=16).hexdigest().encode()


@cache
def cache_folder() -> Path | None:
    """The first writable place for machine code, or None."""
    for folder in _places():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is run, so a folder that another user owns is not to be trusted.
            if hasattr(os, "getuid") and folder.stat().st_uid not in (0, os.getuid()):
                continue
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _places() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else ""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    places = [Path(chosen, "vplatoon")] if chosen else []
    places.append(Path(home, "vplatoon", "kernels"))
    places.append(Path(os.environ.get("TMPDIR", "/tmp"), f"vplatoon-kernels-{user}"))
    return [place for place in places if place.is_absolute() or chosen]
