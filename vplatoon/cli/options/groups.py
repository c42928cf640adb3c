"""Option groups: a dataclass of options that several commands take as one parameter."""

import dataclasses
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Any, TypeVar, get_type_hints

G = TypeVar("G")

_TITLE = "_option_group_title"


def option_group(title: str) -> Callable[[type[G]], type[G]]:
    """Mark a dataclass whose fields are annotated options. `title` heads them in the help."""

    def mark(group: type[G]) -> type[G]:
        setattr(group, _TITLE, title)
        return group

    return mark


class Expanded:
    """A command's parameters, with each group replaced by its options."""

    def __init__(self, command: Callable[..., Any]) -> None:
        self.parameters: list[Parameter] = []
        #: The heading of each option that came from a group.
        self.titles: dict[str, str] = {}
        self._groups: dict[str, Any] = {}
        hints = get_type_hints(command, include_extras=True)
        for name, parameter in signature(command).parameters.items():
            if hasattr(hints[name], _TITLE):
                self._add_group(name, hints[name])
            else:
                self.add(name, hints[name], parameter.default)

    def add(self, name: str, annotation: Any, default: Any) -> None:
        kind = Parameter.KEYWORD_ONLY
        self.parameters.append(Parameter(name, kind, default=default, annotation=annotation))

    def _add_group(self, name: str, group: Any) -> None:
        self._groups[name] = group
        hints = get_type_hints(group, include_extras=True)
        for field in dataclasses.fields(group):
            default = Parameter.empty if field.default is dataclasses.MISSING else field.default
            self.add(field.name, hints[field.name], default)
            self.titles[field.name] = getattr(group, _TITLE)

    def sign(self, function: Any) -> None:
        """Make `function` appear to take the expanded parameters."""
        function.__signature__ = Signature(self.parameters)
        function.__annotations__ = {each.name: each.annotation for each in self.parameters}

    def regroup(self, values: dict[str, Any]) -> dict[str, Any]:
        """The arguments that the command itself takes."""
        arguments = {name: value for name, value in values.items() if name not in self.titles}
        for name, group in self._groups.items():
            fields = dataclasses.fields(group)
            arguments[name] = group(**{field.name: values[field.name] for field in fields})
        return arguments
