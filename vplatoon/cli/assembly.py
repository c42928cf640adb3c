"""Turn plain functions into commands that have groups, variables, `--config` and sorted help."""

from collections.abc import Callable, Mapping
from copy import copy
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand
from typer.models import CommandInfo

from .options.groups import Expanded
from .options.settings import Options, options_by_key, read_config, variable_of

_PRECEDENCE = (
    "Each option can also come from a variable (VPLATOON_MAX_GAP for --max-gap) or from the "
    "--config file. The command line comes first, then the variable, then the file."
)

AllCommands = Callable[[], Mapping[str, Options]]


def assemble(info: CommandInfo, all_commands: AllCommands) -> CommandInfo:
    """The command as it is run. `all_commands` is called only to check a config file."""
    command = info.callback
    assert command is not None

    def load_config(context: typer.Context, path: Path | None) -> None:
        if path is not None:
            options = options_by_key(context.command.params)
            context.default_map = read_config(path, str(context.info_name), options, all_commands)

    def invoke(config: None, **values: Any) -> None:
        command(**expanded.regroup(values))

    expanded = Expanded(command)
    config = typer.Option(
        metavar="FILE", is_eager=True, callback=load_config, help="Read options from a TOML file."
    )
    expanded.add("config", Annotated[Path | None, config], None)
    expanded.sign(invoke)
    invoke.__name__, invoke.__doc__ = command.__name__, command.__doc__
    assembled = copy(info)
    assembled.callback, assembled.epilog = invoke, _PRECEDENCE
    assembled.cls = type("Command", (_Command,), {"titles": expanded.titles})
    return assembled


class _Command(TyperCommand):
    titles: Mapping[str, str]

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for key, option in options_by_key(self.params).items():
            option.envvar, option.show_envvar = option.envvar or variable_of(key), False

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record and parameter.param_type_name == "argument":
                sections["Arguments"].append((record[0].partition(" <")[0], record[1]))
            elif record:
                title = self.titles.get(str(parameter.name), "Options")
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
