"""The archive's own small files and locks: readable by the owner alone, and safe from a crash."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import msgspec

from ..errors import InputError
from ..inputs.archived.settings import SETTINGS_FILE, ArchiveSettings, is_archive

FOLDER_MODE, FILE_MODE = 0o700, 0o600
#: Whoever changes the tables or the settings holds a lock on this file.
LOCK_FILE = "_vplatoon.lock"


def prepare_folder(folder: Path) -> None:
    """Make an archive's folder if need be, and close it to others. One in other use is refused."""
    try:
        folder.mkdir(FOLDER_MODE, parents=True, exist_ok=True)
        ours = {LOCK_FILE, draft_of(Path(SETTINGS_FILE)).name, "lost+found"}
        if {path.name for path in folder.iterdir()} - ours and not is_archive(folder):
            raise InputError(f"{folder} holds other files, and is no archive: name a new folder")
        if is_archive(folder) and (folder / SETTINGS_FILE).stat().st_uid != os.geteuid():
            raise InputError(f"run this as the owner of {folder}, who could not read the new files")
        folder.chmod(FOLDER_MODE)
        with locked(folder / LOCK_FILE):
            if not is_archive(folder):
                save_settings(folder, ArchiveSettings(salt=secrets.token_hex(16)))
    except OSError as error:
        raise InputError(f"cannot use {folder} for an archive: {error.strerror}") from error


def save_settings(folder: Path, settings: ArchiveSettings) -> None:
    """Replace the archive's settings. Call it under the archive's lock."""
    replace_file(folder / SETTINGS_FILE, msgspec.json.format(msgspec.json.encode(settings)) + b"\n")


def open_private(path: Path, mode: str) -> BinaryIO:
    """Open a file for bytes. If it is new, nobody else may read it."""
    return open(path, mode, opener=lambda name, flags: os.open(name, flags, FILE_MODE))  # type: ignore[return-value]


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def draft_of(path: Path) -> Path:
    """Where `replace_file` writes first, and what a crash may leave behind."""
    return path.with_name(path.name + ".new")


def replace_file(path: Path, data: bytes) -> None:
    """Give a file new contents, all at once. Call it under the lock that guards the file."""
    with open_private(draft_of(path), "wb") as file:
        file.write(data)
    sync(draft_of(path))
    draft_of(path).replace(path)
    sync(path.parent)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for any other process or thread that holds this lock. A crash releases it."""
    with open_private(path, "ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield
