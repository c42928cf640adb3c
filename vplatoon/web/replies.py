"""The two forms in which the dashboard's server hands out data."""

from collections.abc import Callable
from io import StringIO
from typing import TextIO

import msgspec
from aiohttp import web


def json_reply(data: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(data), content_type="application/json")


def csv_reply(name: str, write: Callable[[TextIO], object]) -> web.Response:
    """A download. The byte-order mark makes Excel read it as UTF-8."""
    write(out := StringIO())
    return web.Response(
        body=out.getvalue().encode("utf-8-sig"),
        content_type="text/csv",
        charset="utf-8",
        headers={"Content-Disposition": f'attachment; filename="{name}.csv"'},
    )
