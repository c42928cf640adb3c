"""Options from outside the command line: `VPLATOON_*` variables and a TOML file."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from typer.core import TyperOption

from ...errors import InputError

Options = Mapping[str, TyperOption]


def options_by_key(parameters: Iterable[Any]) -> dict[str, TyperOption]:
    """A command's options under their keys in a file: `--max-gap` is `max_gap`."""
    return {
        _key(max(option.opts, key=len).lstrip("-")): option
        for option in parameters
        if isinstance(option, TyperOption)
    }


def variable_of(key: str) -> str:
    return f"VPLATOON_{key.upper()}"


def read_config(
    path: Path, command: str, options: Options, all_commands: Callable[[], Mapping[str, Options]]
) -> dict[str, Any]:
    """What the file sets for `command`, by parameter name.

    A key at the top is for every command that has such an option, and one under `[mine]` for that
    command alone. A key that no command has is refused: ignoring a typo would change the answer.
    """
    document = _load(path)
    tables = {name: value for name, value in document.items() if isinstance(value, dict)}
    common = {_key(name): value for name, value in document.items() if name not in tables}
    own = {_key(name): value for name, value in tables.pop(command, {}).items()}
    _refuse_unknown(path, own, options, f"{command} has no option")
    if tables or common.keys() - options.keys():
        commands = all_commands()
        _refuse_unknown(path, tables, commands, "there is no command")
        known = {key for keys in commands.values() for key in keys}
        _refuse_unknown(path, common, known, "no command has the option")
    return {
        str(options[key].name): _as_typed(value, key, options[key], path)
        for key, value in (common | own).items()
        if key in options
    }


def _key(name: str) -> str:
    return name.replace("-", "_")


def _load(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the config file {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line} is not UTF-8; save the file as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error


def _refuse_unknown(path: Path, given: Iterable[str], known: Iterable[str], complaint: str) -> None:
    from difflib import get_close_matches

    for name in sorted(set(given) - set(known)):
        hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(name, known, 1))
        raise InputError(f"{path}: {complaint} {name!r}{hint}")


def _as_typed(value: Any, key: str, option: TyperOption, path: Path) -> Any:
    """The value as it would have been typed, so that it passes the same checks."""
    values = value if isinstance(value, list) else [value]
    takes_several = option.multiple or option.nargs != 1
    if any(isinstance(each, list | dict) for each in values) or (
        isinstance(value, list) and not takes_several
    ):
        raise InputError(f"{path}: {key} must be a single value")
    words = [each.isoformat() if isinstance(each, date) else str(each) for each in values]
    return words if takes_several else words[0]
