"""The file that marks a folder as an archive, and holds its version and settings."""

import re
from importlib.util import find_spec
from pathlib import Path

import msgspec

from ...errors import InputError, VPlatoonError
from ..options import InputOptions

VERSION = 1
SETTINGS_FILE = "_vplatoon.json"
DEFAULT_KEEP_DAYS = 30.0
#: Stands for `--keep inf`, which JSON cannot spell.
LONGEST_KEEP_DAYS = 1e6

_PSEUDONYM = re.compile("p[0-9a-f]{24}")


class ArchiveSettings(msgspec.Struct):
    """What an archive remembers besides its tables. None of it names a vehicle."""

    version: int = VERSION
    keep_days: float = DEFAULT_KEEP_DAYS
    #: Whether every id is a pseudonym. The first sightings that are stored decide.
    pseudonyms: bool | None = None
    #: A fingerprint of the key, once a writer has been given it.
    key: str | None = None
    #: For each vehicle erased lately, a salted hash of its id and the Unix time of the erasure.
    salt: str = ""
    erased: dict[str, float] = {}
    #: How far each topic has been followed, in the follower's own terms.
    places: dict[str, str] = {}


class _Marked(msgspec.Struct):
    version: int


def is_archive(path: str | Path) -> bool:
    """Whether `path` is a folder that `vplatoon archive` made."""
    return Path(path, SETTINGS_FILE).is_file()


def check_usable(folder: Path) -> None:
    """Raise `InputError` unless the table library is installed, and can work at this path."""
    if find_spec("deltalake") is None:
        raise InputError("an archive needs the extra: pip install 'vplatoon[archive]'")
    if re.search(r"%[0-9A-Fa-f]{2}|\\", folder.resolve().as_posix()):
        raise InputError(f"an archive's path cannot hold a backslash or a %XX code: {folder}")


def read_settings(folder: Path) -> ArchiveSettings:
    """The settings, or an error that says why this folder cannot be used as an archive."""
    path = folder / SETTINGS_FILE
    try:
        data = path.read_bytes()
        if (version := msgspec.json.decode(data, type=_Marked).version) != VERSION:
            raise VPlatoonError(
                f"the archive {folder} has version {version}, and this release reads up to "
                f"{VERSION}: upgrade vplatoon"
            )
        return msgspec.json.decode(data, type=ArchiveSettings)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no archive at {folder}: `vplatoon archive` makes one") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (msgspec.DecodeError, UnicodeError) as error:
        raise VPlatoonError(f"{path} is damaged: {error}") from error


def is_pseudonym(name: str) -> bool:
    """Whether an id has the form that `--pseudonymise` gives."""
    return _PSEUDONYM.fullmatch(name) is not None


def disguised(name: str, options: InputOptions) -> str:
    """An id's pseudonym if there is a key. An id that is a pseudonym already stays as it is."""
    return name if is_pseudonym(name) else options.pseudonym(name)


def fingerprint(options: InputOptions) -> str | None:
    """Enough of a hash to tell one key from another."""
    return options.pseudonym("")[1:9] if options.key else None


def check_key(folder: Path, settings: ArchiveSettings, options: InputOptions) -> None:
    """With another key no plate would be found, or one vehicle would be stored as two."""
    if options.key and settings.key not in (None, fingerprint(options)):
        raise InputError(f"the pseudonyms in {folder} were made with another key")
