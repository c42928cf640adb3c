"""Print what programs can rely on in the installed vplatoon, as JSON. It runs under any release.

`python tests/release/surface.py > tests/release/surface-VERSION.json` records a new release.
"""

import inspect
import json
import typing

import msgspec

import vplatoon
import vplatoon_stream
from vplatoon.cli import app
from vplatoon_stream import main

TOPICS = ("sightings", "sites", "alerts", "rejects", "checkpoints")
PROTOCOLS = ("__enter__", "__exit__", "__iter__")


def signature(function):
    """Each parameter as [name, kind, default]. The default is null where there is none."""
    return [
        [name, each.kind.name, None if each.default is each.empty else shown(each.default)]
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def shown(default):
    is_plain = isinstance(default, str | int | float | tuple | None)
    return repr(default) if is_plain else type(default).__name__


def describe(thing):
    if typing.get_args(thing):
        return {"members": sorted(member.__name__ for member in typing.get_args(thing))}
    if not inspect.isclass(thing):
        return {"signature": signature(thing)}
    if issubclass(thing, Exception):
        bases = [base.__name__ for base in thing.__mro__[1:]]
        return {"bases": bases, "exit_status": thing.exit_status}
    names = [name for name in dir(thing) if not name.startswith("_") or name in PROTOCOLS]
    values = {name: getattr(thing, name) for name in names}
    methods = [name for name, each in values.items() if callable(each) and inspect.isroutine(each)]
    found = {
        "signature": signature(thing),
        "attributes": names,
        "methods": {name: {"signature": signature(values[name])} for name in methods},
    }
    if issubclass(thing, msgspec.Struct):
        found["json"] = {"tag": thing.__struct_config__.tag, "fields": field_types(thing)}
    return found


def field_types(struct):
    """The kinds of JSON value that each field can have."""
    fields = msgspec.inspect.type_info(struct).fields
    return {field.encode_name: kinds_of(field.type) for field in fields}


def kinds_of(info):
    if hasattr(info, "types"):
        return sorted(kind for each in info.types for kind in kinds_of(each))
    if hasattr(info, "item_type"):
        return [f"[{kind}]" for kind in kinds_of(info.item_type)]
    return sorted(getattr(info, "values", [type(info).__name__.removesuffix("Type").lower()]))


def choices_of(annotation):
    is_literal = typing.get_origin(annotation) is typing.Literal
    return list(typing.get_args(annotation)) if is_literal else []


def options_of(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = {
        flag: {
            "takes": 0 if option.is_flag else option.nargs,
            "repeats": option.multiple,
            "default": shown(option.default) if option.default is not None else None,
            "variable": option.envvar,
            "choices": choices_of(option.type_descriptor.annotation),
        }
        for option in command.params
        if option not in arguments
        for flag in (*option.opts, *option.secondary_opts)
    }
    needed = [each.opts[0] for each in command.params if each.required and each not in arguments]
    return {"arguments": [each.nargs for each in arguments], "options": options, "needs": needed}


def surface():
    commands = app._build(main._mount).commands
    counts = vplatoon.LiveMiner().counts()
    return {
        "python": {
            f"{package.__name__}.{name}": describe(getattr(package, name))
            for package in (vplatoon, vplatoon_stream)
            for name in package.__all__
        },
        "counts": " ".join(counts._fields),
        "commands": {name: options_of(command) for name, command in commands.items()},
        "topics": {role: vplatoon_stream.Connection().topic(role) for role in TOPICS},
    }


def lines(value, depth):
    """JSON with a line for each entry down to `depth`, so that a diff is easy to read."""
    if not depth or not isinstance(value, dict) or not value:
        return json.dumps(value)
    entries = (f"{json.dumps(key)}: {lines(each, depth - 1)}" for key, each in value.items())
    return "{\n" + ",\n".join(entries) + "\n}"


if __name__ == "__main__":
    print(lines(surface(), 4))
