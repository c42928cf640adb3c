"""The list of commands, and how one is run: its errors become a line and an exit status."""

import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.models import CommandInfo

from ..errors import VPlatoonError
from .assembly import assemble
from .console import say
from .options.settings import Options, options_by_key

#: The commands that need no broker. Only the module of the one that runs is imported.
COMMANDS: dict[str, str] = {
    "demo": "vplatoon.cli.commands.demo:demo",
    "mine": "vplatoon.cli.commands.mine:mine",
    "stream": "vplatoon.cli.commands.stream:stream",
    "report": "vplatoon.cli.commands.report:report",
    "companions": "vplatoon.cli.commands.companions:companions",
    "regulars": "vplatoon.cli.commands.regulars:regulars",
    "cameras": "vplatoon.cli.commands.cameras:cameras",
    "simulate": "vplatoon.cli.commands.simulate:simulate",
    "evaluate": "vplatoon.cli.commands.evaluate:evaluate",
    "degrade": "vplatoon.cli.commands.degrade:degrade",
    "stitch": "vplatoon.cli.commands.stitch:stitch",
    "from-gps": "vplatoon.cli.commands.from_gps:from_gps",
    "sweep": "vplatoon.cli.commands.sweep:sweep",
}

#: Adds further commands to an app.
Mount = Callable[[typer.Typer], None]

_INTERRUPTED, _PIPE_CLOSED = 130, 141


def run(arguments: Sequence[str], mount: Mount | None = None) -> int:
    """Run a command line and return its exit status."""
    try:
        status = _dispatch(list(arguments) or ["--help"], mount)
        sys.stdout.flush()
        return status
    except typer.Exit as stop:
        return stop.exit_code
    except typer.TyperException as error:
        say(f"error: {_explain_usage(error)}")
        return error.exit_code
    except VPlatoonError as error:
        say(f"error: {error}")
        return error.exit_status
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except (OSError, MemoryError) as error:
        say(f"error: {_explain_failure(error)}")
        return 1


def _dispatch(arguments: list[str], mount: Mount | None) -> int:
    group = _build(mount, arguments[0])
    with group.make_context("vplatoon", arguments) as context:
        group.invoke(context)
    return 0


def _build(mount: Mount | None, wanted: str | None = None) -> Any:
    """The command tree. If `wanted` names a library command, the others are left out."""

    def all_commands() -> dict[str, Options]:
        commands = _build(mount).commands
        return {name: options_by_key(command.params) for name, command in commands.items()}

    app = typer.Typer(
        callback=_top,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    )
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        module, _, function = COMMANDS[name].partition(":")
        app.command(name)(getattr(import_module(module), function))
    if mount is not None and wanted not in COMMANDS:
        mount(app)
    is_listing = wanted in ("--help", "-h")
    app.registered_commands = [
        _listed(info) if is_listing else assemble(info, all_commands)
        for info in app.registered_commands
    ]
    return typer.main.get_command(app)


def _listed(info: CommandInfo) -> CommandInfo:
    """A command's name and summary, without its options, which are slow to build."""
    assert info.callback is not None
    name, summary = info.name or info.callback.__name__, info.help or info.callback.__doc__
    return CommandInfo(name, callback=lambda: None, help=summary)


def _show_version(asked: bool) -> None:
    if asked:
        from .. import __version__

        print(f"vplatoon {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, help="Show the version and exit.")


def _top(version: Annotated[bool, _VERSION] = False) -> None:
    """Find the vehicles that travel together past traffic cameras.

    Start with `vplatoon demo`. `vplatoon COMMAND --help` lists a command's options.
    """


def _explain_usage(error: typer.TyperException) -> str:
    message = " ".join(error.format_message().split()).rstrip(".")
    context, parameter = getattr(error, "ctx", None), getattr(error, "param", None)
    if context is None:
        return message
    source = context.get_parameter_source(parameter.name) if parameter else None
    if parameter and source and source.name == "ENVIRONMENT":
        return f"{message} (set by {parameter.envvar})"
    if source and source.name == "DEFAULT_MAP":
        return f"{message} (set in the config file)"
    return f"{message} (see `{context.command_path} --help`)"


def _explain_failure(error: OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    cause = error.strerror or str(error) or type(error).__name__
    return f"{error.filename}: {cause}" if error.filename else cause


def _discard_output() -> None:
    """Python flushes once more on its way out, and would complain about the closed pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
