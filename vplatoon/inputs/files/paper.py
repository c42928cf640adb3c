"""The paper's data sets: a file for each object, named after it, of lines `camera,enter,exit`."""

from collections.abc import Iterator

from ...errors import InputError
from ...table import Labels
from ..chunk import Chunk
from .names import SIGHTING_ROLES
from .tables import Opened

_HEADER = ["camera", "enter", "exit"]


def read_paper_file(opened: Opened) -> Iterator[Chunk]:
    """The rows of one object."""
    from .delimited import Parser

    source = opened.source
    if source.path is None:
        raise InputError("a paper file's name is its object, so it cannot come on standard input")
    name = source.path.name.removesuffix(".gz").rsplit(".", 1)[0]
    places = {role: place for place, role in enumerate(_HEADER)}
    for chunk in Parser(source, SIGHTING_ROLES, ",", _HEADER, places).chunks(opened.blocks()):
        chunk.columns["object"] = Labels.constant(name, len(chunk.lines))
        chunk.names["object"] = "object"
        yield chunk
